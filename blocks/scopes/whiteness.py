"""Whether a filter's innovations are white."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...framework import (
    Array,
    Axes,
    Drawing,
    Frame,
    Input,
    PacketPort,
    Port,
    Report,
    Run,
    Scope,
    Trace,
    Wiring,
    parameter,
)
from ..filters.kalman import InnovationPort
from ..metrics.autocorrelation import LaggedSums, autocorrelation

_MOST_PLOTS = 12
_PLOTS_IN_A_COLUMN = 3
_ABREAST = 0.5  # of the distance between two lags: what the stems of several filters share


class WhitenessScope(Scope):
    """The autocorrelation of a filter's innovations, which are white if its model is right.

        r_j = the correlation of a component's innovation with its j-th predecessor
        L   = n (n + 2) sum_j r_j^2 / (n - j)      over the lags j = 1, 2, ..., of n innovations

    Each r_j of white innovations lies within the band with the probability `confidence`. The report gives L, the
    statistic of Ljung and Box, with its p-value and the verdict. Positive r_j at the first lags mean that the filter
    follows too slowly, as when Q is too small beside R. A lag counts the measurements that arrived, so gaps do no harm.
    """

    pools = "batch"
    inputs = {"innovation": Input(InnovationPort, "From a Kalman filter's `innovation`", many=True)}

    lags: int = parameter(20, at_least=1, at_most=1000, help="How many lags to draw and to test")
    confidence: float = parameter(0.95, above=0, below=1, help="Level of the band and of the test")
    from_tick: int = parameter(0, at_least=0, help="Leave out the ticks before this one")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._ports = wiring.many("innovation", PacketPort)
        self._names = {
            wire: port.labels or tuple(f"y{i + 1}" for i in range(port.size)) for wire, port in self._ports.items()
        }
        shown = list(dict.fromkeys(name for names in self._names.values() for name in names))[:_MOST_PLOTS]
        columns = -(-len(shown) // _PLOTS_IN_A_COLUMN)
        self._axes = {
            name: Axes("autocorrelation" if len(shown) == 1 else name, across="lag", column=number % columns)
            for number, name in enumerate(shown)
        }
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        self._is_first_batch = run.first == 0
        # The editor may draw again without running again, so the drawing has sums of its own.
        self._tested, self._drawn = (
            {
                wire: LaggedSums(1 if "y" in port.shared else run.runs, port.size, self.lags)
                for wire, port in self._ports.items()
            }
            for _ in range(2)
        )

    def _add(self, frame: Frame, sums: Mapping[str, LaggedSums]) -> None:
        for wire, port in self._ports.items():
            if self._is_first_batch or sums is self._drawn or "y" not in port.shared:  # the same log counts once
                sums[wire].add(
                    frame["innovation"][wire], int(np.searchsorted(frame.ticks(port.period), self.from_tick))
                )

    def process(self, frame: Frame) -> None:
        self._add(frame, self._tested)

    def report(self) -> Report:
        return {_source(wire): sums.tally(self._names[wire], self.confidence) for wire, sums in self._tested.items()}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        from scipy.special import ndtri

        self._add(frame, self._drawn)
        k, lags, reach = frame.k[-1:], np.arange(1.0, self.lags + 1), ndtri((1 + self.confidence) / 2)
        level, is_alone = f"{100 * self.confidence:g}% band", len(self._drawn) == 1
        for colour, (wire, sums) in enumerate(self._drawn.items()):
            beside = lags + _ABREAST * ((colour + 0.5) / len(self._drawn) - 0.5)
            for name, r, variances in zip(self._names[wire], *autocorrelation(sums.totals()), strict=True):
                if axes := self._axes.get(name):
                    band, label = _outline(lags, reach * np.sqrt(np.nan_to_num(variances))), _source(wire)
                    stems = beside.repeat(3), np.outer(r, [0, 1, np.nan]).ravel()
                    if is_alone:
                        yield Drawing(axes, level, k, *band, colour=colour, style="area")
                    else:  # filled, they would mix their colours
                        yield Drawing(axes, f"{level} of {label}", k, *band, colour=colour, style="faint")
                    yield Drawing(axes, label, k, *stems, colour=colour)
                    yield Drawing(axes, "", k, beside, r, colour=colour, style="points")


def _outline(lags: Array, heights: Array) -> tuple[Array, Array]:
    """A closed band about zero, with a step for each lag."""
    x, y = np.add.outer(lags, [-0.5, 0.5]).ravel(), heights.repeat(2)
    return np.concatenate([x, x[::-1], x[:1]]), np.concatenate([y, -y[::-1], y[:1]])


def _source(wire: str) -> str:
    return wire.removesuffix(".innovation")
