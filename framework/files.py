"""Reading files within a limit, and writing them whole, or without harm to others."""

import os
import re
import secrets
import shutil
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from . import limits
from .decoding import as_utf8
from .errors import InputError, excerpt

_FORMULA = re.compile(r"[\t\r]|\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_BARE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d) *\.)\w[\w .+-]{0,199}", re.IGNORECASE)  # no Windows device
_SIGNED_NUMBER = re.compile(r"[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. One over `limit` bytes is refused unread, as is a device or a pipe, which may never end."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"cannot read {path}: it is {'a folder' if path.is_dir() else 'not an ordinary file'}")
        limits.refuse_above(limit, status.st_size, str(path), "bytes")
        with path.open("rb") as file:
            return file.read(status.st_size)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error


def read_text(path: Path) -> str:
    """A graph's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    data, _ = as_utf8(read_bytes(path, limits.GRAPH_FILE_BYTES), path)
    return data.decode().lstrip("\ufeff").replace("\r\n", "\n")


def csv_text(text: str) -> str:
    """Text for a cell of a CSV file, such that a spreadsheet will not take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def check_bare_name(name: str, suffix: str) -> None:
    """Refuse a name, given by a graph, that could lead out of the output folder."""
    if not _BARE_NAME.fullmatch(name) or not name.lower().endswith(suffix):
        raise InputError(f"'{excerpt(name)}' must be a plain name that ends in {suffix}, with no folder")


def create_new(folder: Path, name: str) -> TextIO:
    """A new text file in `folder`. If the name is taken, even by a link, it gets a number: 'run-2.csv'."""
    path = folder / name
    check_bare_name(name, path.suffix.lower())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        number = 1
        while True:
            with suppress(FileExistsError):
                return path.open("x", encoding="utf-8", newline="")
            number += 1
            path = folder / f"{Path(name).stem}-{number}{path.suffix}"
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def check_destination(path: Path, suffixes: Collection[str]) -> None:
    """Refuse a file that could not be written, so that no run is wasted on it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, this never raises
        raise InputError(f"cannot write {path}: it is a folder")
    _refuse_read_only(path)
    with _scratch_beside(path):
        pass


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes `path`'s place once it is complete."""
    target = path.resolve()  # write through a link rather than over it
    with _scratch_beside(target) as scratch:
        yield scratch
        if target.exists():
            _refuse_read_only(target)
            shutil.copymode(target, scratch)
        scratch.replace(target)


def _refuse_read_only(path: Path) -> None:
    """A rename would replace it all the same."""
    if os.path.isfile(path) and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):  # noqa: PTH113
        raise InputError(f"cannot write {path}: it is read-only")


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    scratch = path.with_name(f".{secrets.token_hex(4)}{path.name}")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: there is no folder {path.parent}") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
