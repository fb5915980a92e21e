"""What travels to a worker and back, and what the worker does with it."""

import hashlib
import pickle
import stat
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

from ..catalogue.registry import BUILT_IN, UserPlugins, registry, use_plugins, user_plugins
from ..engine.batches import BatchResult
from ..errors import InputError
from ..graph.document import Document
from ..notices import collecting, notice
from .tasks import Task, ThisProcess


class Requirements(NamedTuple):
    """What a worker must have. The user's own plugins go with it; installed packages cannot."""

    version: str
    plugins: UserPlugins
    owners: dict[str, str]
    """Each type of block that is used, and its plugin."""
    document: Document
    digests: tuple[str | None, ...]
    """Of each file that the document reads, as the client has it."""

    @classmethod
    def of(cls, document: Document) -> Self:
        diagrams = document, *document.subgraphs.values()
        used = {e.type_name for d in diagrams for name, e in d.blocks.items() if name not in d.disabled}
        used -= document.subgraphs.keys()
        owners = {name: owner for name, owner in registry().owners.items() if name in used}
        return cls(version("estiflow"), user_plugins(), owners, document, tuple(map(_digest, document.files_read())))

    def for_cell(self, document: Document, known: dict[Path, str | None]) -> Self:
        """A sweep's cell may read other files. `known` gathers the digests, so that all cells get the same data."""
        paths = document.files_read()
        known |= {path: _digest(path) for path in paths if path not in known}
        return self._replace(document=document, digests=tuple(known[path] for path in paths))

    def packed(self) -> bytes:
        return dumps(self)


def pack(task: Task, needs: Requirements) -> bytes:
    """As bytes, so that the scheduler has nothing to understand."""
    return pickle.dumps((needs.packed(), pickle.dumps(task)))


def unpack(answer: bytes) -> BatchResult:
    outcome = pickle.loads(answer)
    if isinstance(outcome, InputError):
        raise outcome
    for message in outcome.notices:
        notice(message)
    return cast(BatchResult, outcome)


def perform(packed: bytes) -> bytes:
    from distributed import get_worker

    needs, task = pickle.loads(packed)
    if lack := unmet_requirement(needs):  # it may have joined after the others were asked
        worker = get_worker()
        return pickle.dumps(InputError(f"{_worker_text(worker.name, worker.address)} {lack}"))
    with collecting([]) as notices:
        part = ThisProcess().part_of(pickle.loads(task))
    part.notices = notices
    return dumps(part)


def unmet_requirement(packed: bytes) -> str:
    """Take up the user's plugins, and say what this worker is still without."""

    try:
        needs: Requirements = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        return f"lacks the module of a block: {error}"
    if (here := version("estiflow")) != needs.version:
        return f"has estiflow {here}, not {needs.version}"
    use_plugins(needs.plugins)
    found = registry()
    for block, owner in needs.owners.items():
        ours, there = found.owners.get(BUILT_IN + block), found.owners.get(block)
        if owner == ours != there:
            return f"has the plugin '{there}', which takes the name of the built-in block '{block}'"
        if there is None or there == ours != owner:
            causes = [f"it failed there: {failure.cause}" for failure in found.failures if failure.name == owner]
            return f"lacks the plugin '{owner}', for the block '{block}' ({(causes or ['install it there'])[0]})"
    for path, wanted in zip(needs.document.files_read(), needs.digests, strict=True):
        if (digest := _digest(path)) != wanted:
            return f"has a copy of {path} that differs from this machine's" if digest else f"cannot see the file {path}"
    return ""


def _digest(path: Path) -> str | None:
    """Of a file's content, or None if it cannot be read."""
    try:
        status = path.stat()
        stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return _digest_as_of(path, stamp) if stat.S_ISREG(status.st_mode) else None
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=256)
def _digest_as_of(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_workers(client: Any, needs: Requirements) -> None:
    """Raises `InputError` with the name of every worker that lacks something."""

    def ask(packed: bytes, dask_worker: Any) -> tuple[str, str]:  # local, so it is sent whole and needs no estiflow
        from importlib import import_module

        try:
            return dask_worker.name, import_module("estiflow.framework.studies.remote").unmet_requirement(packed)
        except ImportError as error:
            return dask_worker.name, f"cannot import estiflow: {error}"

    answers = client.run(ask, needs.packed(), on_error="ignore")
    faults = [f"{_worker_text(name, address)} {lack}" for address, (name, lack) in sorted(answers.items()) if lack]
    if faults:
        more = f"; and {len(faults) - 5} more" if len(faults) > 5 else ""
        raise InputError("; ".join(faults[:5]) + more)


def _worker_text(name: object, address: str) -> str:
    return f"worker {address}" if name == address else f"worker '{name}' ({address})"


def dumps(value: object) -> bytes:
    """Unlike `pickle`, this carries a class that was defined in a script or a notebook."""
    import cloudpickle  # type: ignore[import-untyped]

    return cast(bytes, cloudpickle.dumps(value))
