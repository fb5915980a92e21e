"""Taking ports apart and putting them together."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...framework import (
    Block,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Output,
    Packet,
    PacketPort,
    Port,
    Schedule,
    SignalPort,
    Step,
    Varying,
    Wiring,
    in_turn,
    parameter,
)
from ...framework.ports import units_of, with_units, writes
from ..models.instrument import without_instrument
from ..models.origins import joined_claim, mapped
from ..numerics.linalg import copy_samples
from .regions import Region, has_matrix, offers, same_in_every_run
from .vectors import check_parts, flat

_VECTORS = (SignalPort, PacketPort)
_MOST_PORTS = 1000


class Split(Block):
    """Cuts a vector signal, or packets, into consecutive parts: `out1`, `out2`, ..."""

    category = "Signals"
    inputs = {"input": Input(_VECTORS)}
    outputs = {"out1": Output(_VECTORS, "The first part; there is one output for each size")}

    sizes: list[int] = parameter([1, 1], at_least=1, help="Components in each part")

    def output_ports(self) -> Mapping[str, Output]:
        if len(self.sizes) > _MOST_PORTS:
            raise InputError(f"it has more than {_MOST_PORTS} parts", parameter="sizes")
        return {f"out{number + 1}": Output(_VECTORS) for number in range(len(self.sizes))}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._input = port = vector_port(wiring, "input")
        check_parts(self.sizes, port.size, "sizes")
        self._spans = dict(zip(self.output_ports(), pairwise([0, *accumulate(self.sizes)]), strict=True))
        return {name: _part(port, *span) for name, span in self._spans.items()}

    def prepare(self, frame: Frame) -> Step:
        arrays, rows = self._input.arrays, frame.rows(self._input.period)
        return in_turn(
            copy_samples.bind(whole, start, arrays(frame[name])[field], 0, rows, rows)
            for name, (start, _) in self._spans.items()
            for field, whole in arrays(frame["input"]).items()
        )


def _part(port: SignalPort | PacketPort, start: int, stop: int) -> Port:
    angles = port.angles[start:stop]
    names: dict[str, Any] = {"labels": port.labels[start:stop], "angles": angles if any(angles) else ()}
    port = with_units(port, units_of(port)[start:stop])
    port = replace(port, **names, claim=mapped(port, Varying.fixed(np.eye(stop - start, port.size, start))))
    if isinstance(port, SignalPort):
        return replace(port, shape=(stop - start,))
    cuts = [start, *(cut for cut in accumulate(port.schedule.nodes) if start < cut < stop), stop]
    nodes = tuple(end - begin for begin, end in pairwise(cuts))
    schedule = replace(port.schedule, nodes=nodes) if port.schedule.protocol == "all" else Schedule.unknown(nodes)
    return replace(port, schedule=schedule)


class Join(Block):
    """Stacks the vectors on `in1`, `in2`, ... into one.

    Signals of one period give a signal. If any input carries packets, or the periods differ, the
    output is packets, in which each input is missing between its own samples.
    """

    category = "Signals"
    inputs = {"in1": Input(_VECTORS, "The first part; there are `count` inputs")}
    outputs = {"output": Output(_VECTORS, "All the parts, in order")}

    count: int = parameter(2, at_least=1, at_most=_MOST_PORTS, help="Number of inputs")

    def input_ports(self) -> Mapping[str, Input]:
        return {f"in{number + 1}": Input(_VECTORS) for number in range(self.count)}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._parts = {name: vector_port(wiring, name) for name in self.input_ports()}
        parts = list(self._parts.values())
        period = math.gcd(*(part.period for part in parts))
        labels = sum((part.labels for part in parts), ()) if all(part.labels for part in parts) else ()
        angles = sum((part.angles or (0.0,) * part.size for part in parts), ())
        caveat = max(part.caveat for part in parts)
        self._output: Port
        if all(isinstance(part, SignalPort) and part.period == period for part in parts):
            self._output = SignalPort(shape=(sum(part.size for part in parts),))
        else:
            parts = [part.as_packets() if isinstance(part, SignalPort) else part for part in parts]
            nodes = tuple(size for part in parts if isinstance(part, PacketPort) for size in part.schedule.nodes)
            self._output = PacketPort(schedule=Schedule.unknown(nodes))
        shared = frozenset.intersection(*(part.shared for part in parts))
        self._output = replace(self._output, period=period, shared=shared, labels=labels, caveat=caveat)
        units = sum((units_of(part) or ("",) * part.size for part in parts), ())
        names: dict[str, Any] = {"angles": angles if any(angles) else (), "units": units if any(units) else ()}
        return {"output": replace(self._output, **names, claim=joined_claim(parts, [part.size for part in parts]))}

    def prepare(self, frame: Frame) -> Step:
        joined, steps, start = frame["output"], [], 0
        if isinstance(joined, Packet):
            joined.y[...], joined.arrived[...] = np.nan, False
        for name, part in self._parts.items():
            data = frame[name]
            if isinstance(part, SignalPort) and isinstance(joined, Packet):
                data = self._output.adopt_data(data)
            rows = frame.rows(part.period), frame.rows(self._output.period)
            for field, whole in self._output.arrays(joined).items():
                steps.append(copy_samples.bind(self._output.arrays(data)[field], 0, whole, start, *rows))
            start += part.size
        return in_turn(steps)


class EstimateParts(Block):
    """Gives an estimate's x and P as signals, for a controller or a scope.

    For a type that has no P, it is diagonal, and holds the square of each component's extent.
    """

    category = "Signals"
    inputs = {"estimate": Input(EstimatePort)}
    outputs = {"x": Output(SignalPort, "The estimate"), "P": Output(SignalPort, "Its matrix", on_demand=True)}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimate = port = wiring.one("estimate", EstimatePort)
        units = units_of(port)
        # Only an annotated model gives units, if only empty ones. Without that, a sink keeps its numbered columns.
        names: dict[str, Any] = {"labels": port.labels if units else (), "units": units, "angles": port.angles}
        x = SignalPort(shape=(port.size,), period=port.period, shared=same_in_every_run(port, "x"), **names)
        P = SignalPort(shape=(port.size,) * 2, period=port.period, shared=same_in_every_run(port, "P"))
        return {"x": x, "P": P} if offers(port, "extent") else {"x": x}

    def prepare(self, frame: Frame) -> Step:
        port, rows = self._estimate, frame.rows(self._estimate.period)
        if not has_matrix(port) or writes(port, "centre") or "x" not in port.fields():
            return super().prepare(frame)
        return in_turn(
            copy_samples.bind(flat(port.arrays(frame["estimate"])[name]), 0, flat(frame[name]), 0, rows, rows)
            for name in ("x", "P")
            if len(frame[name])
        )

    def process(self, frame: Frame) -> None:
        region = Region(self._estimate, frame["estimate"])
        frame["x"][...] = region.centre
        if "P" in frame and len(frame["P"]):
            frame["P"][...] = region.matrix


def vector_port(wiring: Wiring, name: str) -> SignalPort | PacketPort:
    """The wire into an input of a block that rearranges a vector's components."""
    port = without_instrument(wiring.one(name, Port))
    if isinstance(port, PacketPort) or (isinstance(port, SignalPort) and len(port.shape) == 1):
        return port
    raise wiring.refusal(name, "it carries a matrix, but a vector is needed")
