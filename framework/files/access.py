"""Reading files within a limit, and writing them whole, or without harm to others."""

import itertools
import os
import re
import secrets
import shutil
import stat
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from .. import limits
from ..errors import InputError, excerpt
from .decoding import as_utf8

_FORMULA = re.compile(r"[\t\r]|\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_BARE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d) *\.)\w[\w .+-]{0,199}", re.IGNORECASE)  # no Windows device
_SIGNED_NUMBER = re.compile(r"[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_PLAIN_TEXT = re.compile(r"[\w ./+-]*")
_RETRY_SECONDS = (0.02, 0.1, 0.3)  # on Windows a virus scanner or an indexer holds a new file for a moment


def read_bytes(path: Path, limit: int) -> bytes:
    with reading(path, limit) as file:
        return file.read(os.fstat(file.fileno()).st_size)


@contextmanager
def reading(path: Path, limit: int | None = None) -> Iterator[BinaryIO]:
    """An open file. One over `limit` bytes is refused, as is a device or a pipe, which may never end."""
    with _unreadable(path, (OSError, ValueError)):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"cannot read {path}: it is {'a folder' if path.is_dir() else 'not an ordinary file'}")
    if limit is not None:
        limits.refuse_above(limit, status.st_size, str(path), "bytes")
    with _unreadable(path, (OSError,)), path.open("rb") as file:
        yield file


@contextmanager
def _unreadable(path: Path, kinds: tuple[type[Exception], ...]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        number = getattr(error, "errno", None)  # by its number, the cause reads the same on every system
        raise InputError(f"cannot read {path}: {os.strerror(number) if number else error}") from error


def read_text(path: Path) -> str:
    """A graph's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    data = as_utf8(read_bytes(path, limits.GRAPH_FILE_BYTES), path)
    return data.decode().lstrip("\ufeff").replace("\r\n", "\n")


def csv_text(text: str) -> str:
    """Text for a cell of a CSV file, such that a spreadsheet will not take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def csv_line(cells: Iterable[object], quote_all: bool = False) -> str:
    """A row of a CSV file: numbers in full, None as an empty cell, and text that stays text.

    Text with punctuation is quoted, since a spreadsheet may split at semicolons or tabs as well as at commas.
    """
    return ",".join([repr(cell) if type(cell) is float else _csv_cell(cell, quote_all) for cell in cells]) + "\n"


def _csv_cell(cell: object, quote_all: bool) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float):
        return str(int(cell) if isinstance(cell, bool) else cell)
    text = csv_text(str(cell))
    return '"' + text.replace('"', '""') + '"' if quote_all or not _PLAIN_TEXT.fullmatch(text) else text


def check_bare_name(name: str, suffix: str) -> None:
    """Refuse a name, given by a graph, that could lead out of the output folder."""
    if not _BARE_NAME.fullmatch(name) or not name.lower().endswith(suffix):
        raise InputError(f"'{excerpt(name)}' must be a plain name that ends in {suffix}, with no folder")


def numbered(path: Path) -> Iterator[Path]:
    """'run.csv', then 'run-2.csv', and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def create_new(folder: Path, name: str) -> TextIO:
    """A new text file in `folder`. If the name is taken, even by a link, it gets a number."""
    check_bare_name(name, Path(name).suffix.lower())
    free = (path for path in numbered(folder / name) if not os.path.lexists(path))
    with writing(folder / name):
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):  # another process was quicker
                return next(free).open("x", encoding="utf-8", errors="backslashreplace", newline="")


def check_suffix(path: Path, suffixes: Collection[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")


def check_destination(path: Path, suffixes: Collection[str]) -> None:
    """Refuse a file that could not be written, so that no run is wasted on it."""
    check_suffix(path, suffixes)
    refuse_to_replace(path)
    with scratch_beside(path):
        pass


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes `path`'s place once it is complete."""
    with scratch_beside(path) as scratch:
        yield scratch
        put_in_place(scratch, path)


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    with writing(path):
        scratch = _behind_links(path).with_name(f".{secrets.token_hex(4)}{path.name}")
        scratch.touch(exist_ok=False)
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)


def put_in_place(scratch: Path, path: Path) -> None:
    target = _behind_links(path)
    refuse_to_replace(path)
    with suppress(OSError):  # there is no earlier file, or the file system has no modes
        shutil.copymode(target, scratch)
    with writing(path):
        for seconds in _RETRY_SECONDS:
            with suppress(PermissionError):
                scratch.replace(target)
                return
            time.sleep(seconds)
        scratch.replace(target)


def refuse_to_replace(path: Path) -> None:
    """A rename would replace a read-only file or a device all the same."""
    with writing(path), suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            what = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
            raise InputError(f"cannot write {path}: it is {what}")
        if not (mode & 0o222 and os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is read-only")
        path.open("r+b").close()  # Windows refuses this while a spreadsheet has the file open


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """What the system refuses inside comes out as an `InputError` about `path`."""
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: there is no folder {_behind_links(path).parent}") from error
    except OSError as error:
        locked = isinstance(error, PermissionError) and os.path.lexists(path)
        hint = " (is it open in another program?)" if locked else ""
        raise InputError(f"cannot write {path}: {error.strerror or error}{hint}") from error


def _behind_links(path: Path) -> Path:
    """A file is written through a link rather than over it."""
    return Path(os.path.realpath(path)) if os.path.islink(path) else path  # noqa: PTH114 - this one never raises
