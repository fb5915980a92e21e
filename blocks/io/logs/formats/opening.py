"""Opening a file as what it is. Its first bytes say more than its name."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .....framework import InputError, limits
from .....framework.files.access import reading
from ..columns import find_joined
from ..numbers import is_number
from ..options import Options
from ..table import Table
from .array_files import open_matlab, open_numpy
from .spreadsheets import SheetTable
from .text.delimited import TextTable
from .text.header import is_value
from .text.labelled import LabelledTable

_ENOUGH = 20
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as a plain .xlsx, or as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: save it as .npz or CSV",
    b"PAR1\x15": "a Parquet file: save it as .npz or CSV",
}


@contextmanager
def open_table(path: Path, options: Options) -> Iterator[Table]:
    with ExitStack() as closing:
        yield _table(path, options, closing)


def _table(path: Path, options: Options, closing: ExitStack) -> Table:
    file, suffix = closing.enter_context(reading(path, limits.LOG_FILE_BYTES)), path.suffix.lower()
    if not (head := file.read(16)):
        raise InputError("the file is empty", place=str(path))
    file.seek(0)
    for start, what in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"it is {what}", place=str(path))
    if suffix == ".mat" or head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return open_matlab(path, options, file.read())
    if suffix in (".npz", ".npy") or head.startswith(b"\x93NUMPY"):
        return open_numpy(path, options, file.read())
    if head.startswith(b"PK\x03\x04"):
        return SheetTable(path, options, file.read())
    text = TextTable(path, options, file, closing)
    if _has_numbers(text):
        return text
    labelled = LabelledTable(text)
    return labelled if not labelled.is_plain and (labelled.all_labelled or _has_numbers(labelled)) else text


def _has_numbers(table: Table) -> bool:
    """Each column that is asked for is there, and holds mostly values. If none is named, some column has numbers."""

    def holds(column: int, is_kind: Callable[[str], bool]) -> bool:
        cells = table.filled(column)
        return all(map(is_kind, cells[:_ENOUGH])) or 2 * sum(map(is_kind, cells)) >= len(cells)

    try:
        values = [column for name in table.options.columns for column in table.find(name)]
        time = find_joined(table, "time", table.options.time, 2)
    except InputError:
        return False
    if not values and not any(holds(column, is_number) for column in table.every_column() if column not in time):
        return False
    return bool(table.sample) and all(holds(column, is_value) for column in values + time)
