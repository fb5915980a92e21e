"""Whether ellipsoids keep their promise."""

from collections.abc import Mapping

import numpy as np

from ...framework import Array, Block, EllipsoidPort, Frame, Input, Port, Report, Run, SignalPort, Wiring, parameter
from ...framework.arrays import first_true
from ..metrics.average import Average
from ..truth import Estimates
from .levels import SURFACE, levels


class _Tally:
    def __init__(self) -> None:
        self._samples = self._escapes = 0
        self._first_escape: int | None = None
        self._largest = 0.0
        self._trace = Average()

    def add(self, k: Array, level: Array, trace: Array, runs: int) -> None:
        outside = ~(level <= SURFACE)
        self._samples += runs * len(k)
        self._escapes += int(outside.sum()) * (runs // len(level))
        if self._first_escape is None and (index := first_true(outside)) is not None:
            self._first_escape = int(k[index])
        self._largest = max(self._largest, float(level.max()))
        self._trace.add(trace, np.ones((1, len(k))))

    def report(self) -> Report:
        return {
            "escapes": self._escapes,
            "samples": self._samples,
            "first_escape": self._first_escape,
            "largest_level": self._largest,
            "mean_trace": self._trace.mean,
        }


class Containment(Block):
    """Counts the samples, over all runs, at which the true state is outside its ellipsoid.

    It also gives the tick of the first escape, the mean trace of P, and the largest level
    (s - x)' P^-1 (s - x). A level above 1 is an escape; one that never comes near 1 shows a loose bound.
    """

    category = "Metrics"
    inputs = {
        "truth": Input(SignalPort, "The true state"),
        "estimate": Input(EllipsoidPort, "Ellipsoids that should hold it", many=True),
    }

    from_tick: int = parameter(0, at_least=0, help="Leave out the ticks before this one")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring)
        return {}

    def start(self, run: Run) -> None:
        self._runs = run.runs
        self._tallies: dict[str, _Tally] = {}
        if self.from_tick >= run.steps:
            self.warn(f"the run ends before from_tick, {self.from_tick}, so there is nothing to measure")

    def process(self, frame: Frame) -> None:
        for source, k, x, P, truth in self._estimates.align(frame):
            assert truth is not None and P is not None
            early = int(np.searchsorted(k, self.from_tick))
            if early < len(k):
                level, trace = levels(truth, x, P)[:, early:], np.trace(P[:, early:], axis1=2, axis2=3)
                self._tallies.setdefault(source, _Tally()).add(k[early:], level, trace, self._runs)

    def report(self) -> Report:
        return {source: tally.report() for source, tally in self._tallies.items()}
