"""Whether sets keep their promise."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
    Derived,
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
    Smallest,
    Tally,
    Total,
    Wiring,
    Worth,
    by_copy,
    first_true,
    parameter,
)
from ..numerics.ellipsoid_levels import SURFACE
from ..signals.regions import Region, is_set
from .crowds import EachCopy, pooled
from .estimates import TRUTH, Estimates, claim_report, warn_if_mixed


class _FirstEscape(Tally):
    """Its value is the copy, counting from 1. Of escapes at one tick, that of the first run counts, in any batches."""

    def __init__(self, tick: int | None = None, copy: int | None = None) -> None:
        self.tick, self.copy = tick, copy

    def merged(self, later: Self) -> Self:
        return later if self.tick is None or (later.tick is not None and later.tick < self.tick) else self

    def value(self) -> int | None:
        return self.copy


class _Counts:
    """What one wire has shown so far, by copy and run."""

    def __init__(self, runs: int, copies: int) -> None:
        self._samples, self._copies, rows = 0, copies, runs * (copies or 1)
        self.escapes, self._traces = np.zeros(rows, int), np.zeros((runs, 1))
        self.first = _FirstEscape()
        self._largest: Array | None = None

    def add(self, k: Array, region: Region, truth: Array) -> None:
        level, trace = region.levels(truth), pooled(region.squares.sum(axis=2), self._copies) / (self._copies or 1)
        outside = ~(region.contains(truth) if level is None else level <= SURFACE)
        self._samples += len(k)
        self.escapes += outside.sum(axis=1)
        if self.first.tick is None and (index := first_true(outside)) is not None:
            _, copy = np.argwhere(by_copy(outside[:, index], self._copies or 1).T)[0]
            self.first = _FirstEscape(int(k[index]), int(copy) + 1)
        if level is not None:
            self._largest = np.fmax(0.0 if self._largest is None else self._largest, level.max(axis=1))
        # Summed in order, so that the frame size cannot change the rounding.
        self._traces = np.hstack([self._traces, trace * np.ones_like(self._traces)]).cumsum(axis=1)[:, -1:]

    def report(self) -> Report:
        whole: Report = {
            "escapes": Total(self.escapes),
            "samples": Total(self._samples * len(self.escapes)),
            "first_escape": Smallest(self.first.tick),
            "largest_level": Largest(self._largest),
            "mean_trace": Mean(self._traces[:, 0] / self._samples, confidence=0.99),
        }
        if not self._copies:
            return whole
        escapes = EachCopy(self.escapes, self._copies)
        levels = None if self._largest is None else EachCopy(self._largest, self._copies, np.maximum)
        return {
            **whole,
            "first_escape_copy": self.first,
            "worst_copy": Derived(_worst, escapes=escapes, levels=levels),
            "escapes_by_copy": escapes,
            "largest_level_by_copy": levels,
        }


def _worst(escapes: Array, levels: Array | None) -> int | None:
    """The copy with the most escapes, and of those the one with the largest level."""
    if levels is None:
        return int(escapes.argmax()) + 1 if escapes.any() else None
    return int(np.where(escapes == escapes.max(), levels, -1).argmax()) + 1


class Containment(Block):
    """Counts the samples, over all runs, at which the true state is outside its ellipsoid, or other set.

    It also gives the tick of the first escape, the mean trace of P with its 99% interval over the runs,
    and for an ellipsoid the largest level (s - x)' P^-1 (s - x). A level above 1 is an escape; one that
    never comes near 1 shows a loose bound. Unless a bound was known beforehand to be no guarantee, its
    first escape gets a warning, and it is then marked as not proved. Copies are counted together, and it
    also gives each one's escapes and largest level, the worst, and the first to escape.
    """

    category = "Metrics"
    inputs = {
        "truth": TRUTH,
        "estimate": Input((EllipsoidPort, EstimatePort), "Sets that should hold it", many=True, gathers=True),
    }

    from_tick: int = parameter(0, at_least=0, help="Leave out the ticks before this one")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring, self.warn, "extent", "contains")
        ports = self._estimates.ports
        if source := next((source for source, port in ports.items() if not is_set(port)), None):
            raise InputError(f"it needs a set, but '{source}' is a Gaussian: use a nees to judge a covariance")
        warn_if_mixed(ports, self.warn)
        self._promised = {source for source, port in ports.items() if port.claim.worth > Worth.APPROXIMATE}
        self._groups = {source: copies.groups for source, copies in wiring.copies("estimate").items()}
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
                copies = self._estimates.copies.get(source, 0)
                if source not in self._counts:
                    self._counts[source] = _Counts(self._runs, copies)
                counts = self._counts[source]
                counts.add(k[early:], region.at(slice(early, None)), truth[:, early:])
                if counts.first.tick is not None and source in self._promised:
                    escaped = by_copy(counts.escapes, copies or 1).sum(axis=1)
                    groups = (port for members, port in self._groups.get(source, ()) if escaped[members].any())
                    for port in (region.port, *groups):
                        port.claim.add(Caveat(Worth.VOID, ""))  # with no reason, so as not to hide the cause
                    owner = f"copy {counts.first.copy} of '{source}'" if copies else f"'{source}'"
                    escape = f"the state is outside the {region.port.type_name} of {owner}"
                    self.warn(f"at tick {counts.first.tick}, {escape}: the guarantee is void")

    def report(self) -> Report:
        ports = self._estimates.ports
        return {source: {**counts.report(), **claim_report(ports[source])} for source, counts in self._counts.items()}
