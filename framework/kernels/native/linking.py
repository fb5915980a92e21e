"""Translated kernels as functions that Python can call."""

import ctypes
import hashlib
import logging
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from .. import hurry
from ..digests import digest
from ..machine_code import Effort, add_symbol, is_compiled, load
from ..source import KernelSource
from . import runtime
from .builder import SYMBOL_PREFIX
from .entries import entry_text, runtime_text, table_for
from .scalars import C_LIBRARY
from .values import TupleType, Type, expect, type_of

# Higher settings take up to three times as long, and their code is no faster unless the sizes are known.
_USUAL, _FOR_KNOWN_SIZES = Effort(1, 2, vectorise=True), Effort(2, 2, vectorise=True, unroll=True)
_UNOPTIMISED = Effort(0, 0)
_TAKES_A_TUPLE = 1  # METH_VARARGS
_NUMPY_FUNCTIONS = {"PyArray_New": 93, "PyArray_SetBaseObject": 282}  # their places in numpy's table, which are fixed
_addresses: dict[str, int] = {}  # of the runtime's functions


class Dispatcher:
    """`call` runs the machine code that fits its arguments, and compiles it if there is none yet."""

    def __init__(self, kernel: KernelSource, sizes: tuple[Any, ...] | None, fallback: Callable[[], Any]) -> None:
        self._kernel, self._sizes, self._fallback = kernel, sizes, fallback
        self._choices: list[Any] = [self._compile]
        self._types: list[TupleType] = []  # which keep alive the classes that the tables point to
        self.call: Callable[..., Any] = _new_function(link_runtime(), self._choices, None)

    def _compile(self, *arguments: Any) -> Any:
        try:
            self._add(expect(type_of(arguments), TupleType))
        except Exception as refusal:  # whatever the cause, numba either compiles it or says why not
            logging.getLogger("estiflow").debug(
                "%s was not translated", self._kernel._function.__name__, exc_info=refusal
            )
            self._choices[0] = self._fallback()
        return self.call(*arguments)

    def _add(self, types: TupleType) -> None:
        function = self._kernel._function
        name = f"kernel_{digest((self._kernel, self._sizes, _described(types), _translator()))[:32]}"
        effort = _USUAL if self._sizes is None else _FOR_KNOWN_SIZES
        text, place = cache(partial(entry_text, name, function, types, self._sizes)), len(self._choices)
        self._types.append(types)

        def optimised() -> bytes:
            return table_for(types, *load([name], name, text, effort))

        if hurry.is_on() and not is_compiled(name, effort):
            draft = f"draft_{name}"
            (entry,) = load([draft], draft, lambda: text().replace(name, draft), _UNOPTIMISED, keep=False)
            self._choices.append(table_for(types, entry))
            hurry.put_off(lambda: self._choices.__setitem__(place, optimised()))
        else:
            self._choices.append(optimised())


def _described(type_: Type) -> str:
    if isinstance(type_, TupleType):
        fields = getattr(type_.kind, "_fields", "")
        return f"{type_.kind.__module__}.{type_.kind.__qualname__}{fields}({', '.join(map(_described, type_.items))})"
    return repr(type_)


@cache
def _translator() -> str:
    """Machine code on disk is good only for the translator that made it, and these versions."""
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py*")))
    return f"{hashlib.sha256(sources).hexdigest()} {sys.version} {np.__version__}"


class _Method(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = [("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p)]


def _python_function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_new_function = _python_function(
    "PyCFunction_NewEx", ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)


@cache
def link_runtime() -> int:
    """It gives the address of the PyMethodDef of the runtime's `dispatch`."""
    capsule = sys.modules[np.empty.__self__.__name__]._ARRAY_API  # type: ignore[attr-defined]
    numpy_table = _python_function("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
        capsule, None
    )
    mathematics = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    symbols = {name: id(value) for name, value in runtime.OBJECTS.items()}
    for name in (*C_LIBRARY, *runtime.OUTSIDE_FUNCTIONS, "Py_BuildValue", "PyBool_FromLong"):
        if name in _NUMPY_FUNCTIONS:
            address = ctypes.c_void_p.from_address(numpy_table + 8 * _NUMPY_FUNCTIONS[name])
        else:
            address = ctypes.cast(
                getattr(mathematics if name in C_LIBRARY else ctypes.pythonapi, name), ctypes.c_void_p
            )
        symbols[name] = address.value or 0
    for name, place in symbols.items():
        add_symbol(SYMBOL_PREFIX + name, place)
    names = [SYMBOL_PREFIX + function.__name__ for function in runtime.EXPORTED]
    for function, code in zip(
        runtime.EXPORTED, load(names, f"runtime {_translator()}", runtime_text, _USUAL), strict=True
    ):
        _addresses[function.__name__] = code
    method = _Method(b"kernel", _addresses["dispatch"], _TAKES_A_TUPLE, None)
    _python_function("Py_IncRef", None, ctypes.py_object)(method)  # functions point to it until the process ends
    return ctypes.addressof(method)


@cache
def _runtime_function(name: str, *arguments: Any) -> Any:
    link_runtime()
    return ctypes.PYFUNCTYPE(ctypes.c_int64, *arguments)(_addresses[name])


def run_orders(links: Array, orders: Array, position: int) -> int:
    run = _runtime_function("run_orders", *[ctypes.c_int64] * 4)
    return int(run(links.ctypes.data, orders.ctypes.data, position, len(orders)))


def link_step(step: Any) -> tuple[tuple[int, int, int], object] | None:
    """For a kernel that is bound, and compiled for its arguments: its link, and what must outlive that."""
    choices = getattr(step.func, "__self__", None) if isinstance(step, partial) else None
    if type(choices) is not list or step.func.__name__ != "kernel":
        return None
    arguments, unpack = (
        (*step.args, 0, 0),
        _runtime_function("unpack", ctypes.c_char_p, ctypes.py_object, ctypes.c_int64),
    )
    for table in choices[1:]:
        numbers = np.frombuffer(table, np.int64)
        words = np.zeros(numbers[-1] + 1, np.int64)  # the table ends with the place of its last argument's word
        if unpack(table, arguments, words.ctypes.data):
            return (numbers[0], words.ctypes.data, words[-2:].ctypes.data), (words, arguments)
    return None
