"""Helpers for the blocks that move samples about."""

import math
from collections.abc import Sequence

from ...framework import Array, InputError, Schedule, parameter, plural
from ...framework.errors import excerpt

NODES = parameter(None, at_least=1, help="Components of each node; one each if empty")


def flat(data: Array) -> Array:
    """A view shaped `(runs, samples, entries)`, so that one kernel serves vectors and matrices."""
    runs, samples, *shape = data.shape
    return data if len(shape) == 1 else data.reshape(runs, samples, math.prod(shape))


def check_parts(sizes: Sequence[int], whole: int, name: str) -> None:
    """Refuse sizes that do not divide up a vector. `name` is the parameter that gave them."""
    if sum(sizes) != whole:
        cause = f"{excerpt(str(list(sizes)))} adds up to {sum(sizes)}, but the input has {plural(whole, 'component')}"
        raise InputError(cause, parameter=name)


def read_nodes(nodes: list[int] | None, size: int) -> tuple[int, ...]:
    """The parameter `NODES`, for an input of that size."""
    sizes = tuple(nodes or [1] * size)
    check_parts(sizes, size, "nodes")
    return sizes


def lossless(schedule: Schedule) -> bool:
    """Whether every node's every sample arrives."""
    return schedule.protocol == "all" and schedule.delivery == 1
