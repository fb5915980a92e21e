"""Whether sets keep their promise."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
    EllipsoidPort,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Largest,
    Mean,
    Port,
    Report,
    Run,
    SignalPort,
    Smallest,
    Total,
    Wiring,
    Worth,
    first_true,
    parameter,
)
from ..numerics.ellipsoid_levels import SURFACE
from ..signals.regions import Region, is_set
from .estimates import Estimates, claim_report, warn_if_mixed


class _Counts:
    """What one wire has shown so far, run by run."""

    def __init__(self, runs: int) -> None:
        self._samples = 0
        self._escapes, self._traces = np.zeros(runs, int), np.zeros((runs, 1))
        self.first_escape: int | None = None
        self._largest: float | None = None

    def add(self, k: Array, region: Region, truth: Array) -> None:
        level, trace = region.levels(truth), region.squares.sum(axis=2)
        outside = ~(region.contains(truth) if level is None else level <= SURFACE)
        self._samples += len(k)
        self._escapes += outside.sum(axis=1)
        if self.first_escape is None and (index := first_true(outside)) is not None:
            self.first_escape = int(k[index])
        if level is not None:
            self._largest = max(self._largest or 0.0, float(level.max()))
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
    """Counts the samples, over all runs, at which the true state is outside its ellipsoid, or other set.

    It also gives the tick of the first escape, the mean trace of P with its 99% interval over the runs,
    and for an ellipsoid the largest level (s - x)' P^-1 (s - x). A level above 1 is an escape; one that
    never comes near 1 shows a loose bound. Unless a bound was known beforehand to be no guarantee, its
    first escape gets a warning, and it is then marked as not proved.
    """

    category = "Metrics"
    inputs = {
        "truth": Input(SignalPort, "The true state"),
        "estimate": Input((EllipsoidPort, EstimatePort), "Sets that should hold it", many=True),
    }

    from_tick: int = parameter(0, at_least=0, help="Leave out the ticks before this one")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring, self.warn, "extent", "contains")
        ports = self._estimates.ports
        if source := next((source for source, port in ports.items() if not is_set(port)), None):
            raise InputError(f"it needs a set, but '{source}' is a Gaussian: use a nees to judge a covariance")
        warn_if_mixed(ports, self.warn)
        self._promised = {source for source, port in ports.items() if port.claim.worth > Worth.APPROXIMATE}
        return {}

    def start(self, run: Run) -> None:
        self._runs = run.runs
        self._counts: dict[str, _Counts] = {}
        if self.from_tick >= run.steps:
            self.warn(f"the run ends before from_tick, {self.from_tick}, so there is nothing to measure")

    def process(self, frame: Frame) -> None:
        for source, k, _, region, truth in self._estimates.align(frame):
            assert truth is not None and region
            early = int(np.searchsorted(k, self.from_tick))
            if early < len(k):
                counts = self._counts.setdefault(source, _Counts(self._runs))
                counts.add(k[early:], region.at(slice(early, None)), truth[:, early:])
                if counts.first_escape is not None and source in self._promised:
                    region.port.claim.add(Caveat(Worth.VOID, ""))  # with no reason, so as not to hide the cause
                    escape = f"the state is outside the {region.port.type_name} of '{source}'"
                    self.warn(f"at tick {counts.first_escape}, {escape}: the guarantee is void")

    def report(self) -> Report:
        ports = self._estimates.ports
        return {source: {**counts.report(), **claim_report(ports[source])} for source, counts in self._counts.items()}
