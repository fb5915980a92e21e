"""Names for machine code on disk: a digest of everything that went into it."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .source import KernelSource, with_nested

_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}
"""What comes from these is known by its name and their version."""


class UnknownValueError(Exception):
    """There is no telling whether it has changed, so a kernel that uses it is not cached."""


def digest(value: object) -> str:
    """It changes with anything in `value` that could change the machine code."""
    return hashlib.sha256("\n".join(_facts(value, (), set())).encode()).hexdigest()


def _facts(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """`names` are those in the code that uses `value`, and so the attributes that it may read from a module."""
    parts: list[Any] = []
    numba = sys.modules.get("numba")  # none of its objects can exist before it is imported
    if isinstance(value, KernelSource):
        yield value._function.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _function_facts(value._function, seen)
    elif numba and numba.extending.is_jitted(value):
        function = value.py_func
        yield f"{function.__module__} {function.__qualname__}"
        if value not in seen:
            seen.add(value)
            yield from _function_facts(function, seen)
            parts = [value.targetoptions, value.locals, value._can_compile or str(value.nopython_signatures)]
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames} {value.co_argcount} {value.co_firstlineno}"
        parts = [value.co_consts]
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _in_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            parts = [{name: getattr(value, name) for name in names if hasattr(value, name)}]
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype!r} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | list | dict | frozenset):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        items = value.items() if isinstance(value, dict) else value
        parts = sorted(items, key=repr) if isinstance(value, frozenset) else list(items)
    elif isinstance(value, EnumMeta):
        parts = [value.__module__, value.__qualname__, dict(value.__members__)]
    elif isinstance(value, type) and hasattr(value, "_fields"):
        parts = [value.__module__, value.__qualname__, value._fields, getattr(value, "_field_defaults", None)]
    elif numba and _is_plain_type(value, numba.core.types):
        yield str(value)  # which leaves out the fields of a named tuple
        parts = [getattr(value, name, None) for name in ("instance_class", "types", "dtype")]
    elif isinstance(value, np.ufunc) and getattr(np, value.__name__, None) is value:
        yield repr(value)
    elif callable(value) and hasattr(value, "__qualname__") and _in_library(getattr(value, "__module__", None)):
        yield f"{value.__module__} {value.__qualname__}"
    elif callable(value) or " at 0x" in repr(value):
        raise UnknownValueError
    else:
        yield repr(value)
    for part in parts:
        yield from _facts(part, names, seen)


def _function_facts(function: FunctionType, seen: set[object]) -> Iterator[str]:
    codes = list(with_nested(function.__code__))
    names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _facts((function.__code__, function.__defaults__, enclosed), names, seen)
    for name in names:
        if name in function.__globals__:
            try:
                yield from _facts((name, function.__globals__[name]), names, seen)
            except UnknownValueError:  # the name may be only an attribute's, which takes longer to find out
                steps = (step for code in codes for step in dis.get_instructions(code))
                if any(step.opname == "LOAD_GLOBAL" and step.argval == name for step in steps):
                    raise


def _is_plain_type(value: object, types: Any) -> bool:
    return isinstance(value, types.Type) and not isinstance(value, types.Callable | types.ClassInstanceType)


def _in_library(module: str | None) -> bool:
    """By its place as well as its name, since a user's `signal.py` or `code.py` hides the standard one."""
    top = sys.modules.get((module or "").partition(".")[0])
    if top is None or top.__name__ not in _LIBRARIES:
        return False
    return top.__name__ in ("numpy", "numba") or getattr(top, "__file__", sys.base_prefix).startswith(sys.base_prefix)
