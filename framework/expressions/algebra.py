"""Operators and brackets on values.

Every value has a leading axis over the ticks asked for, of length 1 if it does not depend on `k`.
So a number is `(ticks,)`, a vector `(ticks, n)` and a matrix `(ticks, rows, columns)`.
A value that depends on a formula's arguments is an array of objects: numbers and `Term`s.
"""

import math
from collections.abc import Sequence

import numpy as np

from .. import limits
from ..arrays import Array, Shape, size_text
from ..errors import InputError
from .cost import spend_on_products
from .terms import Operation, apply_to_each, is_symbolic


def check_size(shape: Shape) -> None:
    if len(shape) > 4:
        raise InputError(f"{size_text(shape)} has too many axes; the limit is 4")
    if math.prod(max(length, 1) for length in shape) > limits.MATRIX_ENTRIES:
        raise InputError(f"{size_text(shape)} is too large; the limit is {limits.MATRIX_ENTRIES:,} entries")


def text_of(value: Array) -> str:
    return size_text(value.shape[1:])


def as_matrix(value: Array) -> Array:
    """A number as 1 by 1, a vector as a row."""
    if value.ndim > 3:
        raise InputError(f"expected a matrix, not a list of them ({text_of(value)})")
    return _with_axes(value, 3)


def as_count(value: Array) -> int:
    if value.shape != (1,) or is_symbolic(value) or not float(value[0]).is_integer() or value[0] < 0:
        raise InputError("a size or a matrix power must be a fixed whole number, 0 or more")
    if value[0] > 2**53:
        raise InputError(f"{value[0]:g} is too large for a size or a matrix power")
    return int(value[0])


def entrywise(operation: Operation, *values: Array) -> Array:
    aligned = [_with_axes(value, max(each.ndim for each in values)) for value in values]
    try:
        shape = np.broadcast_shapes(*(value.shape[1:] for value in aligned))
    except ValueError:
        raise InputError(f"sizes do not fit: {' and '.join(map(text_of, values))}") from None
    check_size(shape)
    return apply_to_each(operation, *aligned)


def times(left: Array, right: Array) -> Array:
    if left.ndim > 1 and right.ndim == 3 and left.shape[-1] == right.shape[1] > 1:
        # Python and MATLAB users would each expect another answer, so neither gets a wrong one.
        raise InputError("'*' between matrices is ambiguous: write @ for their product, or .* entry by entry")
    return entrywise(np.multiply, left, right)


def product(left: Array, right: Array) -> Array:
    if left.ndim == 1 or right.ndim == 1:
        return entrywise(np.multiply, left, right)
    first, second = as_matrix(left), as_matrix(right)
    right_is_column = right.ndim == 2 and first.shape[2] == right.shape[1]
    if right_is_column:
        second = transpose(second)
    if first.shape[2] != second.shape[1]:
        raise InputError(f"sizes do not fit: {text_of(left)} @ {text_of(right)}")
    check_size((first.shape[1], second.shape[2]))
    spend_on_products(math.prod(first.shape[1:]) * second.shape[2], first, second)
    result: Array = first @ second
    if right_is_column:
        result = result[..., 0]
    return result[:, 0] if left.ndim == 2 else result


def matrix_power(base: Array, exponent: Array) -> Array:
    if base.ndim == exponent.ndim == 1:
        return entrywise(np.power, base, exponent)
    if base.ndim != 3 or base.shape[1] != base.shape[2]:
        raise InputError("'^' needs a number or a square matrix: write ** to raise each entry")
    power = as_count(exponent)
    spend_on_products(2 * power.bit_length() * base.shape[1] ** 3, base)
    return np.linalg.matrix_power(base[0], power)[None] if is_symbolic(base) else np.linalg.matrix_power(base, power)


def transpose(value: Array) -> Array:
    return value if value.ndim == 1 else as_matrix(value).swapaxes(1, 2)


def stack(entries: Sequence[Array]) -> Array:
    """Python's `[a, b]`: entries of one size along a new axis."""
    if not entries:
        return np.empty((1, 0))
    sizes = list(dict.fromkeys(map(text_of, entries)))
    if len(sizes) > 1:
        raise InputError(f"the entries of a list differ in size: {sizes[0]} and {sizes[1]}")
    return _concatenate([entry[:, None] for entry in entries], axis=1)


def join_blocks(rows: Sequence[Sequence[Array]]) -> Array:
    """MATLAB's `[a b; c d]`: numbers and matrices side by side. A single row is a vector."""
    joined = [_join([as_matrix(entry) for entry in row], 2, "side by side differ in height") for row in rows]
    matrix = _join(joined, 1, "differ in length")
    return matrix[:, 0] if matrix.shape[1] == 1 else matrix


def _join(parts: Sequence[Array], axis: int, complaint: str) -> Array:
    across = list(dict.fromkeys(part.shape[3 - axis] for part in parts))
    if len(across) > 1:
        raise InputError(f"{'rows' if axis == 1 else 'blocks'} {complaint}: {across[0]} and {across[1]}")
    return _concatenate(parts, axis)


def _concatenate(parts: Sequence[Array], axis: int) -> Array:
    shape = [max(len(part) for part in parts), *parts[0].shape[1:]]
    shape[axis] = sum(part.shape[axis] for part in parts)
    check_size(tuple(shape[1:]))
    result, start = np.empty(shape, object if is_symbolic(*parts) else float), 0
    for part in parts:
        result[(slice(None),) * axis + (slice(start, start + part.shape[axis]),)] = part
        start += part.shape[axis]
    return result


def _with_axes(value: Array, ndim: int) -> Array:
    return value.reshape(len(value), *(1,) * (ndim - value.ndim), *value.shape[1:])
