"""The bound that the user demands, P(k) or Y(k): reading it, and saying where it is not met."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...blocks.numerics import demanded_roots
from ...framework import Array, RunError, Varying, plural
from .lifting import Target


class Demand:
    """Over the n states at each tick of the filter, or as in the paper over the b n up to each sample, newest first."""

    def __init__(self, name: Literal["P", "Y"], given: Varying, n: int, b: int, filter_period: int) -> None:
        self.name, self._b, self._period = name, b, filter_period
        self._span = b if max(given.shape, default=0) == b * n else 1  # ticks in one ellipsoid
        self.size = self._span * n
        because = f"the model has {plural(n, 'state')}" + (f" (b n = {b * n} fits too)" if b > 1 else "")
        self._given = given.covariance(self.size, because)
        self._oldest_first = np.arange(self.size).reshape(self._span, n)[::-1].ravel()
        self.after(np.zeros(1, int), filter_period + 1)

    def after(self, samples: Array, steps: int) -> list[list[Target]]:
        """The targets that follow each of these ticks. Nothing is demanded beyond the run's `steps`."""
        targets: list[list[Target]] = [[] for _ in samples]
        starts = np.arange(0, self._b, self._span)
        sample, place = np.nonzero(samples[:, None] + self._period * (starts + 1) < steps)
        if len(sample):
            k = samples[sample] + self._period * (starts[place] + self._span)
            P = self._given.at(k)[:, self._oldest_first][:, :, self._oldest_first]
            each = (np.broadcast_to(array, (len(k), *P.shape[1:])) for array in (P, demanded_roots(P, k, self.name)))
            for index, start, shape, root in zip(sample, starts[place].tolist(), *each, strict=True):
                targets[index].append(Target(slice(start, start + self._span), shape, root))
        return targets

    def failure(self, sample: int, targets: Sequence[Target], found: float, least: float) -> RunError:
        """For the gains of that tick, which meet `found` times the demand, while none can meet less than `least`."""
        name, tick, last = self.name, sample + self._period, sample + self._period * targets[-1].ticks.stop
        if not math.isfinite(found):
            return RunError(f"at tick {tick}, there is no bound: the numbers overflowed", tick=tick)
        unmet = f"no gain is proved to meet {name}" + (f" up to tick {last}" if last > tick else "")
        if least > 1:
            verdict = f"There are none: from the bounds so far, the inequality needs at least {least:.7g} times {name}"
        else:
            verdict = "There may be one: the solver is unsure, or the room for rounding takes up the margin"
        return RunError(f"at tick {tick}, {unmet}; the best found meets {found:.7g} times {name}. {verdict}", tick=tick)
