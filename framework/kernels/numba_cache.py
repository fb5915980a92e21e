"""Kernels that numba compiled, on disk, each named by a digest of everything that went into it.

numba's own cache watches only the kernel's file, though callees and constants from anywhere are compiled in.
It also trusts what it reads, and raises when it cannot write. Importing this module imports numba.
"""

import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from .cache_files import read_cached, write_cached
from .digests import digest
from .notices import announce


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's cache. Whatever goes wrong here, the kernel is just compiled."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            if content := read_cached(self._path(signature, context)):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        announce(slow=True)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not (compiled.lifted or compiled.library.has_dynamic_globals):  # those hold this process's addresses
                write_cached(self._path(signature, compiled.target_context), serialize.dumps(compiled._reduce()))

    def _path(self, signature: Any, context: Any) -> Path:
        function = self._dispatcher.py_func
        tools = sys.version, np.__version__, numba.__version__, numba.config.BOUNDSCHECK
        key = digest((self._dispatcher, tuple(signature), tools, context.codegen().magic_tuple()))
        return Path(caching.FunctionCache(function).cache_path, f"{function.__name__[:40]}-{key[:24]}.kernel")
