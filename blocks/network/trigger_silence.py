"""What a node's silence says under each rule of the event trigger."""

import math
from collections.abc import Sequence

import numpy as np

from ...framework import Array, Caveat, PacketPort, SignalPort, Step, Varying, Worth, kernel
from ...framework.ports import Effect
from ..filters.reception.readings import LinkEffect, Readings, Undoing
from ..numerics.linalg import pick
from ..signals.vectors import only_withheld

RULES = "delta", "innovation", "stochastic"
DELTA, INNOVATION, STOCHASTIC = range(3)

_MOMENTS = Caveat(Worth.APPROXIMATE, "it keeps only the mean and variance of what a trigger's silence says")
_SAYS_NOTHING = 1e9  # a noise of so many times the innovation's own


class Silence(LinkEffect):
    """`starts` has each node's first component, and then their number. The receiver `is_told` what was expected."""

    def __init__(
        self, rule: int, threshold: Varying, starts: Array, expected: SignalPort, spread: SignalPort, is_told: bool
    ) -> None:
        super().__init__("it takes a trigger's silence for a loss", Worth.APPROXIMATE, "silence")
        self._rule, self._threshold, self._starts, self._is_told = rule, threshold, starts, is_told
        self._period, self.taps = expected.period, ((), (expected, spread), (expected,))[rule]

    def allowed_for(self, packets: PacketPort, bounds: bool, before: Sequence[Effect]) -> tuple[bool, list[Caveat]]:
        reasons = {
            "beside a loss, a gap, a delay or a sampler it is ambiguous": not only_withheld(packets.schedule)
            or (self._rule == DELTA and packets.period != self._period),
            "the trigger's prediction is not fed back from the receiver": not self._is_told,
            "under the stochastic rule it bounds nothing": bounds and self._rule == STOCHASTIC,
            "an angle may have wrapped": bounds and any(packets.angles),
        }
        for reason in (reason for reason, holds in reasons.items() if holds):
            return False, [Caveat(Worth.PROVED, f"it does not use a trigger's silence, since {reason}")]
        return True, [] if bounds or (self._rule == STOCHASTIC and not before) else [_MOMENTS]

    def balls(self) -> Array | None:
        return np.repeat(np.arange(len(self._starts) - 1), np.diff(self._starts)) if self._rule == DELTA else None

    def undoing(self, readings: Readings, given: Undoing) -> Step:
        thresholds = self._threshold.at(given.k)
        common = self._starts, given.rows, given.places, readings
        if self._rule == DELTA:
            return _near_the_last.bind(thresholds, given.memory, *common)
        (expected, rows), nothing = given.tapped[0], np.zeros_like(thresholds)
        if self._rule == STOCHASTIC:
            return _near_expected.bind(thresholds**2, nothing, nothing, expected, None, rows, *common)
        if given.bounds:  # no whitened component is beyond the threshold, so their length is within this
            weights = nothing, nothing, thresholds * np.sqrt(np.diff(self._starts))
        else:
            weights = nothing, np.vectorize(_noise_of_silence, otypes=[float])(thresholds), nothing
        return _near_expected.bind(*weights, expected, given.tapped[1][0], rows, *common)


def _noise_of_silence(threshold: float) -> float:
    """In units of S. Wu et al. take beta times the usual amount off P, as a noise of (1 / beta - 1) S does."""
    if threshold < 1e-3:
        return threshold**2 / 3
    beta = threshold * math.sqrt(2 / math.pi) * math.exp(-(threshold**2) / 2) / math.erf(threshold / math.sqrt(2))
    return 1 / max(beta, 1 / _SAYS_NOTHING) - 1


@kernel
def _near_the_last(
    thresholds: Array, memory: Array, starts: Array, rows: Array, places: Array, readings: Readings, t: int, last: int
) -> None:
    """`memory` has the reading of what was last sent: its low and high, and its noise."""
    low, high, noise = readings.low, readings.high, readings.noise
    for run in range(len(low) if rows[t] >= 0 else 0):
        for node in range(len(starts) - 1):
            reach = thresholds[pick(thresholds, t), node]
            for i in range(starts[node], starts[node + 1]):
                a = places[i]
                if a < 0:
                    continue
                if np.isnan(low[run, a]):
                    low[run, a], high[run, a] = memory[run, a, 0] - reach, memory[run, a, 1] + reach
                    noise[run, a, a] = 0.0 if np.isnan(low[run, a]) else memory[run, a, 2]
                else:
                    memory[run, a, 0], memory[run, a, 1], memory[run, a, 2] = (
                        low[run, a],
                        high[run, a],
                        noise[run, a, a],
                    )


@kernel
def _near_expected(
    variances: Array, multiples: Array, deviations: Array, expected: Array, spread: Array | None, tap_rows: Array,
    starts: Array, rows: Array, places: Array, readings: Readings, t: int, last: int,
) -> None:  # fmt: skip
    """A silent node reads what was expected, within so many `deviations`, with a noise of variance I + multiple S."""
    low, high, noise, row, at = readings.low, readings.high, readings.noise, tap_rows[t], pick(variances, t)
    for run in range(len(low) if rows[t] >= 0 else 0):
        for node in range(len(starts) - 1):
            for i in range(starts[node], starts[node + 1]):
                a = places[i]
                if a < 0 or not np.isnan(low[run, a]):
                    continue
                reach, noise[run, a, a] = 0.0, variances[at, node]
                if spread is not None:
                    reach = deviations[at, node] * np.sqrt(spread[run, row, i, i])
                    for j in range(starts[node], starts[node + 1]):
                        if places[j] >= 0:
                            noise[run, a, places[j]] += multiples[at, node] * spread[run, row, i, j]
                low[run, a], high[run, a] = expected[run, row, i] - reach, expected[run, row, i] + reach
