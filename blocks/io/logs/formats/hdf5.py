"""HDF5 files, and MAT-files of version 7.3, which are HDF5.

The HDF5 library trusts what a file says, and a damaged one can crash it or hold it in a loop. So it runs in a
process of its own, `hdf5_process.py`, which ends itself if it takes too long over one request.
"""

import os
import pickle
import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from .....framework import InputError, limits
from ..options import Options
from ..table import Table
from .arrays import ArrayTable, Variable
from .binary_checks import damage_refused, require


def open_hdf5(path: Path, options: Options, closing: ExitStack, is_matlab: bool) -> Table:
    require(path, "a version 7.3 MAT-file" if is_matlab else "an HDF5 file", "hdf5", "h5py")
    library, table = _Library(path, closing), ArrayTable(path, options)
    try:
        with damage_refused(path, "version 7.3 MAT-file" if is_matlab else "HDF5 file"):
            found, notes = library.ask("open", str(path), is_matlab, limits.LOG_COLUMNS, limits.LOG_CHUNK_BYTES)
    except InputError as error:
        cure = ": save it again, as with save(..., '-v7')" if is_matlab else ""
        raise InputError(f"{error.cause}{cure}", place=str(path)) from error
    for note in notes:
        table.damaged(note)
    variables = {
        name: Variable(shape, partial(library.ask, "read", number), unit)
        for number, (name, shape, unit) in enumerate(found)
    }
    table.add_variables(variables)
    return table


class _Library:
    def __init__(self, path: Path, closing: ExitStack) -> None:
        self._path = path
        environment = os.environ | {
            "HDF5_PLUGIN_PRELOAD": "::",  # no filter that a file names is loaded as a plugin
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("hdf5_process.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        closing.callback(self._end)

    def _end(self) -> None:
        self._process.kill()
        with suppress(OSError, ValueError):
            self._process.communicate()

    def ask(self, *request: Any) -> Any:
        """Raises `ValueError` for what the library refuses, and `InputError` if it does not survive."""
        process = self._process
        assert process.stdin and process.stdout
        try:
            pickle.dump((limits.LOG_ANSWER_SECONDS, *request), process.stdin)
            process.stdin.flush()
            fault, answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            cause = f"the HDF5 library crashed on it, or gave no answer in {limits.LOG_ANSWER_SECONDS:g} s"
            raise InputError(f"it is damaged: {cause}", place=str(self._path)) from None
        if fault:
            raise ValueError(fault)
        return answer
