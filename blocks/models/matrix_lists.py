"""Parameters that list one matrix for each of several terms."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...framework import InputError, Varying, limits, plural, size_text
from ...framework.arrays import Shape


class Listed(NamedTuple):
    """A parameter that holds one matrix, or a list of matrices of one size."""

    value: Varying
    shape: Shape
    """Of one matrix of the list."""
    because: str


def matching_lists(given: Mapping[str, Listed], term: str, count_if_empty: int) -> list[Varying]:
    """Each shaped `(terms, rows, columns)`. One matrix alone is a list of one, and 0 or [] is zero for every term."""
    lists = {name: _listed(name, *each) for name, each in given.items()}
    counts = {name: value.shape[0] for name, value in lists.items() if value}
    count = max(counts.values(), default=count_if_empty)
    for name, other in counts.items():
        if other != count:
            longest = max(counts, key=counts.__getitem__)
            cause = f"it covers {plural(other, term)}, but {longest} covers {count}; fill in with zeros"
            raise InputError(cause, parameter=name)
    for name, each in given.items():
        limits.refuse_above(limits.MATRIX_ENTRIES, count * math.prod(each.shape), name, "entries")
    return [lists[name] or Varying.fixed(np.zeros((count, *each.shape))) for name, each in given.items()]


def _listed(name: str, value: Varying, shape: Shape, because: str) -> Varying | None:
    rows, columns = shape
    if 0 in value.shape or (not value.shape and value.constant and not value.first):
        return None
    if not value.shape and rows == columns:
        value = value.matrix(rows)
    # A row or a column may be written as a vector, and a 1 by 1 matrix as a number.
    forms = [shape, *([(rows * columns,)] if min(shape) == 1 else []), *([()] if max(shape) == 1 else [])]
    if value.shape not in forms and value.shape[1:] not in forms:
        cause = f"it is {size_text(value.shape)}, but {because}: give {size_text(shape)}, a list of those, or 0"
        raise InputError(cause, parameter=name)
    return value.map(lambda values: values.reshape(len(values), -1, rows, columns))
