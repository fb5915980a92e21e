"""Writing source files: all of them or none, and never over a user's own work."""

import hashlib
import os
import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import InputError
from ..files.access import put_in_place, read_bytes, refuse_to_replace, scratch_beside, writing

_SEAL = "Written by estiflow export, which replaces this file only if it is unedited: "
_SEALED = re.compile(rf"(.*\n)[^\n]*{_SEAL}(\w+)[^\n]*\n*".encode(), re.DOTALL)
_LARGEST = 10**8


def write_generated(files: Mapping[Path, str]) -> None:
    """Each ends with a checksum, by which the next export knows that nobody has worked on it."""
    for path in files:
        _refuse_to_lose(path)
    with ExitStack() as stack:
        scratches = {path: stack.enter_context(scratch_beside(path)) for path in files}
        for path, text in files.items():
            seal = _SEAL + _checksum(text.encode())
            scratches[path].write_bytes((text + (f"# {seal}\n" if _is_python(path) else f"/* {seal} */\n")).encode())
        for path, scratch in scratches.items():
            put_in_place(scratch, path)


def write_folder(folder: Path, files: Mapping[str, str]) -> list[Path]:
    """The folder is made if need be. Whatever else is in it stays."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"cannot write into {folder}: it is not a folder")
    new = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        write_generated({folder / name: text for name, text in files.items()})
    except BaseException:
        for each in new:
            with suppress(OSError):
                each.rmdir()
        raise
    return [folder / name for name in files]


def _is_python(path: Path) -> bool:
    return path.suffix.lower() == ".py"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _refuse_to_lose(path: Path) -> None:
    refuse_to_replace(path)
    if not path.exists() or not (content := read_bytes(path, _LARGEST).replace(b"\r\n", b"\n")):
        return
    sealed = _SEALED.fullmatch(content)
    if not sealed or _checksum(sealed[1]) != sealed[2].decode():
        why = "it has been edited since it was exported" if _SEAL.encode() in content else "no export wrote it"
        raise InputError(f"cannot replace {path}, because {why}: delete it first, or choose another place")
