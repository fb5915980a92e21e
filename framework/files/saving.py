"""Writing finished work. If it cannot have the name that was asked for, it is kept under another."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import EstiflowError, InputError
from .access import check_suffix, csv_line, numbered, put_in_place, refuse_to_replace, scratch_beside, writing


class KeptElsewhere(InputError):
    """The file could not be replaced, and the message says where the new one is."""


def companion_of(path: Path) -> Path | None:
    """Where the reports of a CSV file go, since a table of samples has no place for them."""
    return path.with_suffix(".reports.json") if path.suffix.lower() == ".csv" else None


@contextmanager
def saving(path: Path, suffixes: Collection[str], reports: str = "") -> Iterator[Path]:
    """A scratch file that takes `path`'s place once it is complete. An earlier file's companion goes with it."""
    check_suffix(path, suffixes)
    kept, refusal = path, None
    with scratch_beside(path) as scratch:
        yield scratch
        try:
            with _setting_aside(companion_of(path)):
                put_in_place(scratch, path)
        except InputError as error:
            kept, refusal = _free_name(path, path), error
            shutil.move(scratch, kept)
    if reports and (companion := companion_of(kept)):
        with scratch_beside(companion) as scratch:
            scratch.write_text(reports, encoding="utf-8")
            shutil.move(scratch, companion)
    if refusal:
        raise KeptElsewhere(f"{refusal}; it was saved as {kept} instead") from refusal


def save_csv(path: Path, rows: Iterable[Iterable[object]], reports: str = "") -> None:
    with (
        saving(path, (".csv",), reports) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.writelines(map(csv_line, rows))


def save_somewhere(save: Callable[[Path], None], path: Path, other_suffix: str | None = None) -> None:
    """For work that would go with the process: if `path` fails, another format and other folders are tried.

    Raises `EstiflowError` unless the file is where it was asked for.
    """
    try:
        save(path)
    except KeptElsewhere as error:
        raise EstiflowError(str(error)) from error
    except InputError as error:
        names = dict.fromkeys([path.name, path.with_suffix(other_suffix or path.suffix).name])
        for folder in (path.parent, Path(), Path(tempfile.gettempdir())):
            for spare in (_free_name(folder / name, path) for name in names):
                with suppress(InputError):
                    save(spare)
                    raise EstiflowError(f"{error}; it was saved as {spare} instead") from error
        raise


def _free_name(wanted: Path, refused: Path) -> Path:
    names = (each for each in numbered(wanted) if each != refused)
    return next(each for each in names if not (os.path.lexists(each) or os.path.lexists(companion_of(each) or each)))


@contextmanager
def _setting_aside(path: Path | None) -> Iterator[None]:
    """Remove a file before what happens inside, and bring it back if that fails."""
    if path is None or not os.path.lexists(path):
        yield
        return
    aside = path.with_name(f".{secrets.token_hex(8)}")
    refuse_to_replace(path)
    with writing(path):
        path.rename(aside)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            aside.rename(path)
        raise
    with suppress(OSError):
        aside.unlink()
