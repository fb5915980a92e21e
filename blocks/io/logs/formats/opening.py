"""Opening a file as what it is. Its first bytes say more than its name."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .....framework import InputError, limits
from .....framework.files.access import reading
from ..columns import find_joined
from ..numbers import is_number
from ..options import Options
from ..table import Table
from . import RIG_SUFFIXES
from .hdf5 import open_hdf5
from .numpy_and_matlab import open_matlab, open_numpy
from .parquet import ParquetTable
from .ros.bag import MAGICS, BagTable, parts_of_bag
from .spreadsheets import SheetTable
from .tdms import TdmsTable
from .text.delimited import TextTable
from .text.header import is_value
from .text.labelled import LabelledTable
from .ulog import UlogTable

_ENOUGH = 20
_HEAD_BYTES = 8192
_HDF5_STARTS = (0, 512, 1024, 2048, 4096)  # after a block that the writer keeps for itself
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as a plain .xlsx, or as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it first",
    b"#ROSBAG V1": "a bag from before ROS 1.1: convert it with 'rosbag fix'",
    b"TDSh": "only the index of a TDMS file: choose the .tdms file beside it",
}


@contextmanager
def open_table(path: Path, options: Options) -> Iterator[Table]:
    with ExitStack() as closing:
        yield _table(path, options, closing)


def _table(path: Path, options: Options, closing: ExitStack) -> Table:
    if parts := parts_of_bag(path):
        return BagTable(path, options, parts, closing)
    file, suffix = closing.enter_context(reading(path)), path.suffix.lower()
    if not (head := file.read(_HEAD_BYTES)):
        raise InputError("the file is empty", place=str(path))
    if head.startswith(MAGICS):
        return BagTable(path, options, [path], closing)
    if head.startswith(b"ULog\x01\x12\x35"):
        return UlogTable(path, options, file)
    if head.startswith(b"TDSm"):
        return TdmsTable(path, options, file, closing)
    if head.startswith(b"PAR1\x15") or (head.startswith(b"PAR1") and suffix in RIG_SUFFIXES):
        return ParquetTable(path, options, file)
    if head.startswith(b"MATLAB 7.3") or any(head.startswith(b"\x89HDF", at) for at in _HDF5_STARTS):
        return open_hdf5(path, options, closing, is_matlab=head.startswith(b"MATLAB"))
    limits.refuse_above(limits.LOG_FILE_BYTES, file.seek(0, io.SEEK_END), str(path), "bytes")
    file.seek(0)
    for start, what in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"it is {what}", place=str(path))
    if suffix in RIG_SUFFIXES and b"\0" in head:
        raise InputError(f"it does not begin as a {suffix} file does, so its start is damaged", place=str(path))
    if suffix == ".mat" or head.startswith(b"MATLAB 5.0 MAT"):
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
