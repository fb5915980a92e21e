"""Whether a filter's innovations are white."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...framework import Axes, Drawing, Frame, Input, PacketPort, Port, Report, Run, Scope, Trace, Wiring, parameter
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
        for colour, (wire, sums) in enumerate(self._drawn.items()):
            beside = lags + _ABREAST * ((colour + 0.5) / len(self._drawn) - 0.5)
            for name, r, variances in zip(self._names[wire], *autocorrelation(sums.totals()), strict=True):
                if axes := self._axes.get(name):
                    band, edges = (
                        reach * np.sqrt(np.nan_to_num(variances)),
                        np.stack([lags - 0.5, lags + 0.5], 1).ravel(),
                    )
                    outline = np.append(edges, edges[::-1]), np.append(band.repeat(2), -band.repeat(2)[::-1])
                    stems = beside.repeat(3), np.stack([0 * r, r, np.nan * r], 1).ravel()
                    level = f"{100 * self.confidence:g}% band" + f" of {_source(wire)}" * (len(self._drawn) > 1)
                    yield Drawing(axes, level, k, *outline, colour=colour, style="area")
                    yield Drawing(axes, _source(wire), k, *stems, colour=colour)
                    yield Drawing(axes, "", k, beside, r, colour=colour, style="points")


def _source(wire: str) -> str:
    return wire.removesuffix(".innovation")
