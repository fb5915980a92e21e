"""Tasks on a Dask cluster. Dask is imported only when one is asked for."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from ..engine.batches import BatchResult
from ..errors import EstiflowError, InputError, RunError
from ..graph.document import Document
from . import remote
from .interrupts import interruptible
from .local import LocalWorkers
from .tasks import Task, ThisProcess, Workers

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 60
_MOST_LOCAL_WORKERS = 256


@contextmanager
def start_workers(
    workers: int | None, scheduler: str | None, here: ThisProcess, document: Document, warn: Callable[[str], None]
) -> Iterator[Workers]:
    """A local cluster, someone else's, or else `here`. Every worker must have the blocks of `document`."""
    if workers is None and scheduler is None:
        yield here
        return
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a scheduler has workers of its own")
    if workers is not None and not 1 <= workers <= _MOST_LOCAL_WORKERS:
        raise InputError(f"workers must be from 1 to {_MOST_LOCAL_WORKERS}, not {workers}")
    if not find_spec("distributed"):
        raise InputError("workers need Dask: pip install 'estiflow[cluster]'")
    with ExitStack() as stack:
        with interruptible():
            local = stack.enter_context(LocalWorkers(workers)) if workers else None  # first, to start as Dask loads
            stack.enter_context(_quiet())
            client = stack.enter_context(_connect(local.serve(stack) if local else str(scheduler)))
            cluster = _Cluster(client, local, remote.Requirements.of(document), warn)
        yield cluster


class _Cluster:
    def __init__(
        self, client: Any, local: LocalWorkers | None, needs: remote.Requirements, warn: Callable[[str], None]
    ) -> None:
        self._client, self._local, self._needs, self._warn = client, local, needs, warn
        self._staffed_at = time.perf_counter()
        self._digests = dict(zip(needs.document.files_read(), needs.digests, strict=True))
        while not self._look():
            time.sleep(0.05)
        if not local:
            remote.check_workers(client, needs)

    def perform(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, BatchResult]]:
        from distributed import KilledWorker

        waiting = iter(tasks)
        running: dict[Any, Task] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        # Dask gives up on every task that was queued on a dying worker too often. Each gets a last turn alone.
        suspects: deque[Task] = deque()
        alone, looked = False, time.perf_counter()
        while True:
            # Two a slot keep every worker busy, and bound the results that wait in memory.
            new = list(islice(waiting, max(0, 2 * self.slots - len(running))))
            if not (new or running):
                if not suspects:
                    return
                new, alone = [suspects.popleft()], True
            with interruptible():
                for task in new:
                    packed = remote.pack(task, self._needs.for_cell(task.job.document, self._digests))
                    future = self._client.submit(remote.perform, packed, pure=False)
                    running[future] = task
                    future.add_done_callback(done.put)
                if time.perf_counter() > looked + 0.5:
                    self._look()
                    looked = time.perf_counter()
            try:
                future = done.get(timeout=0.25)
                part = remote.unpack(future.result(timeout=1))
            except Empty:
                continue
            except TimeoutError:  # its worker died with the answer, and Dask is working it out again
                done.put(future)
                continue
            except KilledWorker:
                if not alone:
                    suspects.append(running.pop(future))
                    continue
                part = BatchResult(running[future].runs, error=RunError("it killed every worker that ran it"))
            except EstiflowError:
                raise
            except BaseException as error:
                if self._client.status == "running" and not future.cancelled():
                    raise
                raise _lost() from error
            yield running.pop(future), part

    def _look(self) -> bool:
        """Count the workers. If there are none, wait a while for some."""
        if self._local:
            self._local.replace_the_dead()
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise _lost() from error
        self.slots = self._local.count if self._local else max(1, threads)
        waited = time.perf_counter() - self._staffed_at
        if threads:
            self._staffed_at += waited
        elif waited > _PATIENCE_SECONDS:
            raise EstiflowError(f"the scheduler has had no worker for {_PATIENCE_SECONDS} seconds")
        elif waited > 3 and not self._local:
            self._warn("the scheduler has no worker yet: start one with `dask worker ADDRESS --nthreads 1`")
        return bool(threads)


def _lost() -> EstiflowError:
    return EstiflowError("the connection to the scheduler was lost")


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at '{address}': {error}") from error
    try:
        yield client
    finally:
        client.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs at length what is reported here in one line."""
    import distributed

    root = logging.getLogger(distributed.__name__)
    sinks: list[Any] = [root, *root.handlers]  # some of its loggers have levels of their own
    levels = {each: each.level for each in sinks}
    for each in levels:
        each.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for each, level in levels.items():
            each.setLevel(level)
