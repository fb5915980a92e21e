"""Report values that add up over batches of runs.

Many runs are made in batches, perhaps on different machines, and each batch reports on its own.
Sums are kept exactly, as fractions, so the merged report is the same to the bit however the runs
were divided.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

INTERVAL = "_interval"
"""`x_interval` in a report is the confidence interval of `x`."""

Exact = Fraction | float
"""A float only if it is not finite."""

_PIECE = 18  # bits
_SUMMED_IN_PIECES = range(400, 1 << 22)
_GROUPS_OF_RUNS = 50


class Jackknife(NamedTuple):
    """A value with each part of its samples left out in turn. Two of the same parts give a paired comparison."""

    values: list[Any]
    confidence: float
    runs: int
    samples: int = 0
    """Of each run, if the parts are stretches of time. Otherwise they are groups of whole runs."""

    @classmethod
    def of_runs(cls, sums: Array, weights: Array, confidence: float) -> Jackknife:
        """For the ratio of the totals of two arrays, which have an entry for each run."""
        group = np.arange(len(sums)) % _GROUPS_OF_RUNS
        return cls.of_parts(np.bincount(group, sums), np.bincount(group, weights), confidence, len(sums))

    @classmethod
    def of_parts(cls, sums: Array, weights: Array, confidence: float, runs: int, samples: int = 0) -> Jackknife:
        with np.errstate(all="ignore"):
            return cls(((sums.sum() - sums) / (weights.sum() - weights)).tolist(), confidence, runs, samples)

    def pairs_with(self, other: Jackknife) -> bool:
        return (len(self.values), self.runs, self.samples) == (len(other.values), other.runs, other.samples)


class Tally:
    """Base of the values in a report that depend on the runs. It is pickled, so keep it small."""

    def merged(self, later: Self) -> Self:
        """The tally of this batch and the next one together."""
        raise NotImplementedError

    def value(self) -> Any:
        """What the user sees: a value, None, or a dictionary of them."""
        raise NotImplementedError

    def entries(self, name: str) -> dict[str, Any]:
        """What it puts in a report, under the name that it was given."""
        return {name: self.value()}

    def __jackknife__(self) -> Jackknife | None:
        """Of a value that has an interval, until batches are merged."""
        return None

    def _with(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


class Total(Tally):
    """The sum over all runs of `values`, which has one entry for each run. Counts stay whole numbers."""

    def __init__(self, values: ArrayLike) -> None:
        values = np.atleast_1d(values)
        self._whole = values.dtype.kind in "biu"
        self._sum = _sums(values)

    def merged(self, later: Self) -> Self:
        return self._with(_sum=self._sum + later._sum)

    def value(self) -> Any:
        return _plain(np.asarray(self._sum).astype(int) if self._whole else _floats(self._sum))


class Mean(Tally):
    """The mean over all runs of `values`, which has one entry for each run along its first axis.

    With `confidence`, one number a run also gets Student's interval, as `NAME_interval`.
    """

    def __init__(self, values: ArrayLike, *, confidence: float | None = None) -> None:
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if confidence and values.ndim > 1:
            raise ValueError(f"an interval needs one number a run, not an array shaped {values.shape}")
        self._confidence = confidence
        self._count = len(values)
        self._sum = _sums(values)
        self._squares = exact_dot(values, values) if confidence else 0.0
        self.__parts = Jackknife.of_runs(values, np.ones(len(values)), confidence) if confidence else None

    def merged(self, later: Self) -> Self:
        both = self._with(
            _count=self._count + later._count, _sum=self._sum + later._sum, _squares=self._squares + later._squares
        )
        both.__parts = None
        return both

    def __jackknife__(self) -> Jackknife | None:
        return self.__parts

    def value(self) -> Any:
        return _plain(_floats(self._sum / self._count)) if self._count else None

    def entries(self, name: str) -> dict[str, Any]:
        return {name: self.value(), name + INTERVAL: self._interval()} if self._confidence else {name: self.value()}

    def _interval(self) -> Array | None:
        n = self._count
        if n < 2 or not self._confidence or not isinstance(self._squares, Fraction):
            return None
        from scipy.special import stdtrit

        error = math.sqrt(as_float((self._squares - self._sum**2 / n) / (n - 1) / n))
        reach = float(stdtrit(n - 1, (1 + self._confidence) / 2)) * error
        return np.array([self.value() - reach, self.value() + reach])


class _Extreme(Tally):
    _pick: Callable[..., Any]

    def __init__(self, values: ArrayLike | None) -> None:
        entries = np.ravel([] if values is None else values)
        self._value = type(self)._pick(entries).item() if entries.size else None

    def merged(self, later: Self) -> Self:
        return type(self)([each for each in (self._value, later._value) if each is not None])

    def value(self) -> Any:
        return self._value


class Largest(_Extreme):
    """The largest of these numbers in any batch; None if no batch has any. For flags: whether any is set."""

    _pick = np.max


class Smallest(_Extreme):
    """The smallest of these numbers in any batch; None if no batch has any. For flags: whether all are set."""

    _pick = np.min


class Derived(Tally):
    """`function` of other tallies once they are merged, such as a ratio or a verdict.

    It is called with the values of `arguments`, of which any that is not a tally is passed as it
    is. It may return a dictionary. It must be defined at the top of a module, to be pickled.
    """

    def __init__(self, function: Callable[..., Any], /, **arguments: Any) -> None:
        self._function = function
        self._arguments = arguments

    def merged(self, later: Self) -> Self:
        arguments = {
            name: each.merged(later._arguments[name]) if isinstance(each, Tally) else each
            for name, each in self._arguments.items()
        }
        return self._with(_arguments=arguments)

    def value(self) -> Any:
        return self._function(**settled(self._arguments))

    def __jackknife__(self) -> Jackknife | None:
        tallies = {name: each for name, each in self._arguments.items() if isinstance(each, Tally)}
        found = {name: parts for name, each in tallies.items() if (parts := each.__jackknife__())}
        first = next(iter(found.values()), None)
        if first is None or not all(map(first.pairs_with, found.values())):
            return None
        whole = settled(self._arguments)
        cases = zip(*(each.values for each in found.values()), strict=True)
        return first._replace(values=[self._function(**whole | dict(zip(found, case, strict=True))) for case in cases])


def settled(report: Mapping[str, Any]) -> dict[str, Any]:
    """The report with each tally's value in its place."""
    values: dict[str, Any] = {}
    for name, each in report.items():
        if isinstance(each, Tally):
            values |= each.entries(name)
        else:
            values[name] = settled(each) if isinstance(each, Mapping) else each
    return values


def exact_dot(a: Array, b: Array) -> Exact:
    """The sum of the products of two vectors, with no rounding and no overflow."""
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        with np.errstate(all="ignore"):
            return float(np.dot(a, b))
    (a, a_powers), (b, b_powers) = np.frexp(a), np.frexp(b)
    powers = a_powers + b_powers
    lowest = int(powers.min(initial=0))
    columns = (np.ldexp(a, 53).astype(np.int64), np.ldexp(b, 53).astype(np.int64), powers - lowest)
    if len(a) in _SUMMED_IN_PIECES:
        columns = _gathered(*columns)
    total: int = sum(x * y << shift for x, y, shift in zip(*(column.tolist() for column in columns), strict=True))
    return Fraction(total, 1 << (106 - lowest))


def _gathered(a: Array, b: Array, shifts: Array) -> tuple[Array, Array, Array]:
    """Fewer terms a * b << shift with the same sum. The products of 18-bit pieces add up without overflow."""
    sums = np.zeros(shifts.max() + 4 * _PIECE + 1, np.int64)
    low = (1 << _PIECE) - 1
    (a0, a1, a2), (b0, b1, b2) = ((x & low, x >> _PIECE & low, x >> 2 * _PIECE) for x in (a, b))
    for order, products in enumerate(
        (a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + a1 * b1 + a2 * b0, a1 * b2 + a2 * b1, a2 * b2)
    ):
        np.add.at(sums[order * _PIECE :], shifts, products)
    used = np.flatnonzero(sums)
    return sums[used], np.ones_like(used), used


def as_float(value: Exact) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _sums(values: Array) -> Any:
    """Exact sums along the first axis: one number, or an array of them."""
    sums = np.empty(values.shape[1:], dtype=object)
    for index in np.ndindex(sums.shape):
        sums[index] = exact_dot(values[:, *index].astype(float), np.ones(len(values)))
    return sums[()]


def _floats(values: Any) -> Array:
    return np.array([as_float(each) for each in np.ravel(values)]).reshape(np.shape(values))


def _plain(array: Array) -> Any:
    return array if array.ndim else array.item()


def ratio(part: float, whole: float) -> float | None:
    """For `Derived`."""
    return part / whole if whole else None
