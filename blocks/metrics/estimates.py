"""Lining estimates up with the true state, for metrics and scopes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...framework import Array, Frame, Port, SignalPort, Wiring, size_text
from ..numerics.angles import nearest
from ..signals.angles import common_angles


class Aligned(NamedTuple):
    source: str
    k: Array
    x: Array
    P: Array | None
    """None for an estimate that is a plain signal."""
    truth: Array | None
    """Its angles are moved by whole turns to lie nearest to `x`, so that the difference is the error."""


class Estimates:
    """The wires into a block's `estimate`, and its `truth`, which may be faster than they are."""

    def __init__(self, wiring: Wiring) -> None:
        self.truth = wiring.optional("truth", SignalPort)
        shape = next(iter((self.truth or wiring.first(Port, "estimate")).fields().values())).shape
        if len(shape) > 1:
            name = "truth" if self.truth else "estimate"
            raise wiring.refusal(name, f"it carries {size_text(shape)}, but a vector is needed")
        self.size = shape[0]
        self.ports = wiring.many("estimate", Port, shape=shape)
        for port in self.ports.values():
            if self.truth and port.period % self.truth.period:
                wiring.one("truth", SignalPort, period=port.period)  # refuses, with the cure
        truths = wiring.many("truth", Port)
        self._angles = {source: common_angles(truths | {source: port}) for source, port in self.ports.items()}

    def align(self, frame: Frame) -> Iterator[Aligned]:
        for source, port in self.ports.items():
            data: Any = frame["estimate"][source]
            x, P = (data, None) if isinstance(port, SignalPort) else data
            truth = frame["truth"]
            if self.truth and self.truth.period != port.period:
                truth = truth.compress(frame.ticks(self.truth.period) % port.period == 0, axis=1)
            if self.truth:
                truth = nearest(truth, x, self._angles[source])
            yield Aligned(source, frame.ticks(port.period), x, P, truth)
