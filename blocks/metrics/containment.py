"""Whether ellipsoids keep their promise."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    EllipsoidPort,
    Frame,
    Input,
    Largest,
    Mean,
    Port,
    Report,
    Run,
    SignalPort,
    Smallest,
    Total,
    Wiring,
    first_true,
    parameter,
)
from ..numerics.ellipsoid_levels import SURFACE, levels
from .estimates import Estimates


class _Counts:
    """What one wire has shown so far, run by run."""

    def __init__(self, runs: int) -> None:
        self._samples = 0
        self._escapes, self._traces = np.zeros(runs, int), np.zeros((runs, 1))
        self.first_escape: int | None = None
        self._largest = 0.0

    def add(self, k: Array, level: Array, trace: Array) -> None:
        outside = ~(level <= SURFACE)
        self._samples += len(k)
        self._escapes += outside.sum(axis=1)
        if self.first_escape is None and (index := first_true(outside)) is not None:
            self.first_escape = int(k[index])
        self._largest = max(self._largest, float(level.max()))
        # Summed in order, so that the frame size cannot change the rounding.
        self._traces = np.hstack([self._traces, trace * np.ones_like(self._traces)]).cumsum(axis=1)[:, -1:]

    def report(self) -> Report:
        return {
            "escapes": Total(self._escapes),
            "samples": Total(self._samples * len(self._escapes)),
            "first_escape": Smallest(self.first_escape),
            "largest_level": Largest(self._largest),
            "mean_trace": Mean(self._traces[:, 0] / self._samples, confidence=0.99),
        }


class Containment(Block):
    """Counts the samples, over all runs, at which the true state is outside its ellipsoid.

    It also gives the tick of the first escape, the mean trace of P with its 99% interval over the runs,
    and the largest level (s - x)' P^-1 (s - x). A level above 1 is an escape; one that never comes
    near 1 shows a loose bound. The first escape on each wire gets a warning, unless its bound is
    already marked as not proved.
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
        self._counts: dict[str, _Counts] = {}
        if self.from_tick >= run.steps:
            self.warn(f"the run ends before from_tick, {self.from_tick}, so there is nothing to measure")

    def process(self, frame: Frame) -> None:
        for source, k, x, P, truth in self._estimates.align(frame):
            assert truth is not None and P is not None
            early = int(np.searchsorted(k, self.from_tick))
            if early < len(k):
                level, trace = levels(truth, x, P)[:, early:], np.trace(P[:, early:], axis1=2, axis2=3)
                counts = self._counts.setdefault(source, _Counts(self._runs))
                counts.add(k[early:], level, trace)
                if counts.first_escape is not None and not self._estimates.ports[source].caveat:
                    escape = f"the state is outside the ellipsoid of '{source}'"
                    self.warn(f"at tick {counts.first_escape}, {escape}: the guarantee is void")

    def report(self) -> Report:
        return {source: counts.report() for source, counts in self._counts.items()}
