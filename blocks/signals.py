"""Helpers for the blocks that move samples about."""

from collections.abc import Iterable, Sequence

from ..framework import Array, InputError, Step
from ..framework.arrays import plural
from ..framework.errors import excerpt


def flat(data: Array) -> Array:
    """A view shaped `(runs, samples, entries)`, so that one kernel serves vectors and matrices."""
    runs, samples, *shape = data.shape
    return data if len(shape) == 1 else data.reshape(runs, samples, shape[0] * shape[1])


def in_turn(steps: Iterable[Step]) -> Step:
    """One step that takes each of these."""
    all_steps = tuple(steps)

    def step(first: int, last: int) -> None:
        for each in all_steps:
            each(first, last)

    return all_steps[0] if len(all_steps) == 1 else step


def check_parts(sizes: Sequence[int], whole: int, parameter: str) -> None:
    """Refuse sizes that do not divide up a vector."""
    if sum(sizes) != whole:
        cause = f"{excerpt(str(list(sizes)))} adds up to {sum(sizes)}, but the input has {plural(whole, 'component')}"
        raise InputError(cause, parameter=parameter)
