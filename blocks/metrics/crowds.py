"""Figures of a wire from many copies: pooled within each run, and for each copy."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ...framework import Array, Report, Tally, Wiring, by_copy


def counts_on(wiring: Wiring, name: str) -> dict[str, int]:
    """How many copies each wire into an input brings. A wire from a single block is left out."""
    return {source: copies.number for source, copies in wiring.copies(name).items()}


def in_order(array: Array) -> Array:
    """The sum along the first axis. numpy's own would round differently for some sizes of frame or batch."""
    return np.asarray(np.cumsum(array, axis=0)[-1])


def pooled(array: Array, copies: int) -> Array:
    """The sum over the copies of each run. Only runs are independent, so intervals must rest on these."""
    return in_order(by_copy(array, copies)) if copies else array


class EachCopy(Tally):
    """Each copy's sum, or other `fold`, over the runs. Batches merge in order, so their sizes change no bit."""

    def __init__(self, rows: Array, copies: int, fold: np.ufunc = np.add) -> None:
        self._runs, self._fold = by_copy(rows, copies).swapaxes(0, 1).copy(), fold
        self._is_shared = len(self._runs) == 1  # a batch has at least two runs, so this one stands for all

    def merged(self, later: Self) -> Self:
        return self if self._is_shared else self._with(_runs=np.concatenate([self.value()[None], later._runs]))

    def value(self) -> Array:
        return np.asarray(self._fold.accumulate(self._runs)[-1])


def with_worst(name: str, figures: Array, worst: Callable[[Array], Any] = np.argmax) -> Report:
    """Each copy's figure, and the copy that `worst` picks, counting from 1."""
    copy = int(worst(figures))
    own = figures[copy] if figures.ndim > 1 else float(figures[copy])
    return {"worst_copy": copy + 1, f"worst_{name}": own, f"{name}_by_copy": figures}
