"""Checks on what an author's method returns."""

from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, Packet, RunError, size_text
from ...framework.arrays import Shape
from ...framework.tracing import needs_python


class Layout(NamedTuple):
    """One sample of a port's data: the name of its type, '' for a bare array, and each field's name, shape and type."""

    type_name: str
    fields: tuple[tuple[str, Shape, np.dtype[Any]], ...]
    is_packet: bool = False


def misuse(block: object, method: str, cause: str) -> RunError:
    """For a wrong answer there is no traceback, so this names the line on which the method begins."""
    needs_python()
    code = getattr(getattr(type(block), method, None), "__code__", None)
    where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
    return RunError(f"`{method}` {cause}{where}")


def fields_of(block: object, method: str, answer: Any, layout: Layout) -> list[Any]:
    """The answer's arrays, as the layout has them."""
    type_name, fields, is_packet = layout
    if is_packet and answer is None:
        return [np.nan, False]
    if not type_name:
        parts = [answer]
    elif type(answer) is Packet if is_packet else isinstance(answer, tuple | list) and len(answer) == len(fields):
        parts = answer
    else:
        needed = f"{type_name}({', '.join(name for name, *_ in fields)}){' or None' * is_packet}"
        raise misuse(block, method, f"must return {needed}, not {type(answer).__name__}")
    arrays = [
        part
        if type(part) is np.ndarray and part.shape == field[1] and part.dtype == field[2]
        else _converted(block, method, part, *field)
        for part, field in zip(parts, fields, strict=True)
    ]
    return [np.where(arrays[1], arrays[0], np.nan), arrays[1]] if is_packet else arrays


def _converted(block: object, method: str, value: Any, name: str, shape: Shape, dtype: np.dtype[Any]) -> Array:
    """A number will do for an array of one."""
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise misuse(block, method, f"gave {name} that is not an array of real numbers")
    if array.shape != shape and not (array.ndim == 0 and max(shape, default=1) == 1):
        raise misuse(block, method, f"gave {name} as {size_text(array.shape)}, but {size_text(shape)} is needed")
    converted = array.astype(dtype)
    if dtype.kind != "f" and (converted != array).any():
        needed = "true or false" if dtype.kind == "b" else "a whole number"
        raise misuse(block, method, f"gave {name} as {array}, but each must be {needed}")
    return converted.reshape(shape)


def frozen(array: Array) -> Array:
    """A view that an author's `+=` cannot spoil for the other runs and blocks."""
    view = array.view()
    view.flags.writeable = False
    return view
