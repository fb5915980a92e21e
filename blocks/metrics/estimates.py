"""Lining estimates of any type up with the true state, for metrics and scopes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...framework import (
    Array,
    Caveat,
    Claim,
    EstimatePort,
    Frame,
    Input,
    Port,
    Report,
    SignalPort,
    Wiring,
    Worth,
    plural,
    size_text,
)
from ...framework.ports import component_names, with_claim
from ..models.origins import plant_of
from ..numerics.angles import nearest
from ..signals.angles import common_angles
from ..signals.regions import Need, Region, require
from .crowds import counts_on

TRUTH = Input(SignalPort, "The true state", gathers=True)


class Aligned(NamedTuple):
    source: str
    k: Array
    x: Array
    region: Region | None
    """None for an estimate that is a plain signal."""
    truth: Array | None
    """Its angles are moved by whole turns to lie nearest to `x`, so that the difference is the error."""


class Estimates:
    """The wires into a block's `estimate`, and its `truth`, which may be faster than they are.

    Where a wire brings copies, the truth is given a row for each of its rows.
    """

    def __init__(self, wiring: Wiring, warn: Callable[[str], None], *needs: Need, has_truth: bool = True) -> None:
        self.truth = wiring.optional("truth", SignalPort) if has_truth else None
        self.copies = counts_on(wiring, "estimate")
        self.truths = max(counts_on(wiring, "truth").values(), default=0) if has_truth else 0
        """The copies of the truth, or 0 if it is single."""
        lead = self.truth or wiring.first(Port, "estimate")
        shape = (lead.size,) if isinstance(lead, EstimatePort) else next(iter(lead.fields().values())).shape
        if len(shape) > 1:
            name = "truth" if self.truth else "estimate"
            raise wiring.refusal(name, f"it carries {size_text(shape)}, but a vector is needed")
        self.size = shape[0]
        self.ports = wiring.many("estimate", Port, shape=shape)
        require(self.ports, *needs)
        for port in self.ports.values():
            if self.truth and port.period % self.truth.period:
                wiring.one("truth", SignalPort, period=port.period)  # refuses, with the cure
        for source, port in self.ports.items():
            if self.truths > 1 and (count := self.copies.get(source, 0)) != self.truths:
                has = f"has {plural(count, 'copy', 'copies')}" if count else "is single"
                raise wiring.refusal("truth", f"the truth has {self.truths:,} copies, but '{source}' {has}")
            plants = {plant_of(port), self.truth and plant_of(self.truth)}
            if len(plants) > 1 and None not in plants:
                why = f"'{source}' estimates another plant's state than that on 'truth'"
                claim = Claim(port.claim, uses=port.claim.uses).add(Caveat(Worth.VOID, why))
                self.ports[source] = with_claim(port, claim)
                warn(why)
        truths = wiring.many("truth", Port) if has_truth else {}
        self._angles = {source: common_angles(truths | {source: port}) for source, port in self.ports.items()}
        names, units = zip(*(component_names(port, self.size) for port in (*self.ports.values(), lead)), strict=True)
        self.labels: tuple[str, ...] = next(filter(None, names), ())
        self.names = self.labels or tuple(f"x{i + 1}" for i in range(self.size))
        self.units: tuple[str, ...] = next(filter(any, units), units[0])
        self.unit = self.units[0] if len(set(self.units)) == 1 else ""
        """That of an error's length."""

    def align(self, frame: Frame) -> Iterator[Aligned]:
        for source, port in self.ports.items():
            data: Any = frame["estimate"][source]
            region = Region(port, data) if isinstance(port, EstimatePort) else None
            x = region.centre if region else data
            truth = nearest(self._truth_for(source, frame), x, self._angles[source]) if self.truth else None
            yield Aligned(source, frame.ticks(port.period), x, region, truth)

    def beside_truth(self, source: str, x: Array, frame: Frame) -> Array:
        """An estimate's centre, with its angles moved by whole turns to lie nearest to the truth's."""
        return nearest(x, self._truth_for(source, frame), self._angles[source]) if self.truth else x

    def _truth_for(self, source: str, frame: Frame) -> Array:
        assert self.truth
        truth: Array = frame["truth"]
        if (period := self.ports[source].period) != self.truth.period:
            truth = truth.compress(frame.ticks(self.truth.period) % period == 0, 1)
        fans_out = source in self.copies and self.truths < 2 and len(truth) > 1
        return np.tile(truth, (self.copies[source], 1, 1)) if fans_out else truth


def warn_if_mixed(ports: Mapping[str, Port], warn: Callable[[str], None]) -> None:
    """A prediction has not seen the latest sample, so it loses to a filter that is no better."""
    predictions = [source for source, port in ports.items() if port.claim.uses == "predicted"]
    others = [source for source, port in ports.items() if port.claim.uses in ("filtered", "smoothed")]
    if predictions and others:
        warn(
            f"it mixes predictions ({', '.join(predictions)}) with estimates that have used the sample of their own "
            f"tick ({', '.join(others)}): to compare like with like, wire every filter's `prediction`"
        )


def claim_report(port: Port) -> Report:
    """Which samples a wire's estimate has used, and what its bound is worth, as far as it has either."""
    if isinstance(port, EstimatePort):
        return {"uses": port.claim.uses or "not stated", "bound": port.claim.tally()}
    return {"uses": port.claim.uses} if port.claim.uses else {}
