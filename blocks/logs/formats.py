"""Opening a file as what it is. Its first bytes say more than its name."""

from pathlib import Path

from ...framework import InputError, limits
from ...framework.files import read_bytes
from .array_files import open_matlab, open_numpy
from .options import Options
from .spreadsheets import SheetTable
from .table import Table
from .text import TextTable

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".xlsx", ".xlsm", ".mat", ".npz", ".npy")

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file: save it as a plain .xlsx, or as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: save it as .npz or CSV",
    b"PAR1\x15": "a Parquet file: save it as .npz or CSV",
}


def open_table(path: Path, options: Options) -> Table:
    data, suffix = read_bytes(path, limits.LOG_FILE_BYTES), path.suffix.lower()
    if not data:
        raise InputError("the file is empty", place=str(path))
    for start, what in _UNREADABLE.items():
        if data.startswith(start):
            raise InputError(f"it is {what}", place=str(path))
    if suffix == ".mat" or data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return open_matlab(path, options, data)
    if suffix in (".npz", ".npy") or data.startswith(b"\x93NUMPY"):
        return open_numpy(path, options, data)
    return (SheetTable if data.startswith(b"PK\x03\x04") else TextTable)(path, options, data)
