"""The validation gate, which keeps a sensor's outliers from a filter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....framework import Array, Caveat, Output, Packet, PacketPort, Worth, kernel, parameter
from ...numerics.angles import angle_difference
from ...numerics.linalg import pick
from ...numerics.outliers import OUTLIER_FIELDS, furthest, is_measured_by
from .readings import Readings

GATE = parameter(None, above=0, help="Reject a measurement that is so many standard deviations off; none if empty")
PATIENCE = parameter(
    5, at_least=1, advanced=True, help="Rejections in a row after which the gate takes it that the state has jumped"
)
REJECTED = Output(PacketPort, "The measurements that the gate rejected", on_demand=True)
GATED = Caveat(Worth.APPROXIMATE, "its gate leaves out the measurements that are furthest off")
_MOST_TRIED = 1e8  # a larger inflation would leave no digits for R
_FOLLOWED = 2**62  # the strikes of a sensor that is let through until it fits again


class GateState(NamedTuple):
    """For each run and component."""

    strikes: Array
    """Its rejections in a row."""
    rejected: Array
    recoveries: Array


class OutlierWatch:
    """For a filter with no gate: it warns of the first gross outlier that the filter's kernel notes in `seen`."""

    def __init__(self, runs: int, names: tuple[str, ...], warn: Callable[[str], None]) -> None:
        self.seen, self._names, self._warn, self._warned = np.zeros((runs, OUTLIER_FIELDS)), names, warn, False

    def check(self, samples: int, first: int, last: int) -> None:
        """It looks once a frame, when the last of so many `samples` is done."""
        if last == samples and not self._warned and len(found := self.seen[self.seen[:, 2] > 0]):
            self._warned, (distance, tick, a) = True, found[found[:, 3].argmin(), 2:]
            name = f"'{self._names[int(a)]}'" if self._names else int(a) + 1
            self._warn(
                f"at tick {tick:.0f}, measurement {name} is an outlier, {distance:.3g} standard deviations from its "
                "prediction, and the estimate follows it: to reject such values, set a `gate`, such as 4"
            )


@kernel
def _fits_a_jump(
    S: Array, spread: Array, inflation: float, e: Array, a: int, used: Array, limit: float, L: Array, d: Array,
    scratch: Array,
) -> bool:  # fmt: skip
    """Whether component `a` agrees with the `used` ones once P is inflated, as it does if they are too poor to tell."""
    wider, together = np.empty(S.shape), np.empty(len(e), np.bool_)
    for i in range(len(e)):
        together[i] = used[i] or i == a
        for j in range(len(e)):
            wider[i, j] = S[i, j] + (inflation - 1) * spread[i, j]
    return furthest(wider, e, together, L, d, scratch)[1] <= limit


@kernel
def apply_gate(
    limit: float, patience: int, state: GateState, readings: Readings, spread: Array, turns: Array, rows: Array,
    wired: Packet, inflation: Array, rejected: Packet, t: int, last: int,
) -> None:  # fmt: skip
    """Take one sample's outliers out of the readings of the packets that are `wired`. `spread` is C P C'."""
    (low, high, noise, expected, whole), (runs, m), row = readings, readings.low.shape, rows[t]
    S, L, d, e, scratch = np.empty((m, m)), np.empty((m, m)), np.empty(m), np.empty(m), np.empty((2, m))
    used, judged = np.empty(m, np.bool_), np.empty(m, np.bool_)
    for run in range(runs):
        inflation[run, 0] = 1.0
        if row < 0:
            continue
        for a in range(m):
            for b in range(m):
                S[a, b] = whole[run, a, b] + noise[run, a, b]
            width, nearest = high[run, a] - low[run, a], min(max(expected[run, a], low[run, a]), high[run, a])
            e[a] = angle_difference(nearest, expected[run, a], turns[a], 0.0)
            S[a, a] += width * width / 12 if width < np.inf else 0.0
            # Silence cannot be an outlier, nor can a saturated sensor that the prediction agrees with.
            judged[a] = wired.arrived[pick(wired.arrived, run), row, a] and not np.isnan(width)
            used[a] = judged[a] and (width < np.inf or e[a] != 0)
            if len(rejected.y):  # a sample is judged again when a late packet comes
                rejected.y[run, t, a], rejected.arrived[run, t, a] = np.nan, False
        worst, distance = furthest(S, e, used, L, d, scratch)
        while distance > limit:
            used[worst] = False
            worst, distance = furthest(S, e, used, L, d, scratch)
        for a in range(m):
            if not judged[a]:
                continue
            if used[a] or e[a] == 0:
                state.strikes[run, a] = 0
                continue
            needed = 1 + (e[a] ** 2 - S[a, a]) / spread[run, a, a]
            if state.strikes[run, a] >= patience and (
                not is_measured_by(spread[run], a, used, L, d, scratch)
                or _fits_a_jump(S, spread[run], min(needed, _MOST_TRIED), e, a, used, limit / 2, L, d, scratch)
            ):
                # No sensor speaks against it, so the state has jumped: make P large enough to follow.
                if state.strikes[run, a] != _FOLLOWED:
                    state.strikes[run, a], state.recoveries[run, a] = _FOLLOWED, state.recoveries[run, a] + 1
                    inflation[run, 0] = max(inflation[run, 0], needed if needed < np.inf else 1.0)
            else:
                state.strikes[run, a] = min(state.strikes[run, a] + 1, patience)
                state.rejected[run, a] += 1
                low[run, a] = high[run, a] = np.nan
                if len(rejected.y):
                    rejected.y[run, t, a], rejected.arrived[run, t, a] = wired.y[pick(wired.y, run), row, a], True
        for a in range(m):
            whole[run, a, a] += (inflation[run, 0] - 1) * spread[run, a, a]


@kernel
def leave_out(outliers: Array, samples: Array, readings: Readings, t: int, last: int) -> None:
    """Take out of one sample's readings those that are known to be outliers."""
    for run in range(len(outliers)):
        for a in range(outliers.shape[2]):
            if outliers[run, samples[t], a]:
                readings.low[run, a] = readings.high[run, a] = np.nan
