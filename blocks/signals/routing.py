"""Taking ports apart and putting them together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...framework import (
    Array,
    Block,
    EstimatePort,
    Frame,
    Input,
    InputError,
    LatePacketPort,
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
    kernel,
    parameter,
)
from ...framework.arrays import flat
from ...framework.ports import PACKETS, SentEstimate, by_age, moved, units_of, with_units, writes
from ..models.instrument import without_instrument
from ..models.origins import joined_claim, mapped
from ..numerics.linalg import copy_samples, pick
from .regions import Region, has_matrix, offers, same_in_every_run
from .vectors import TRIGGERED, check_parts, lossless, only_withheld

_VECTORS = (SignalPort, *PACKETS)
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
        self._input = wiring.one("input", Port)
        port, longest = _on_time(wiring, "input")
        check_parts(self.sizes, port.size, "sizes")
        self._spans = dict(zip(self.output_ports(), pairwise([0, *accumulate(self.sizes)]), strict=True))
        return {name: _late(_part(port, *span), longest) for name, span in self._spans.items()}

    def prepare(self, frame: Frame) -> Step:
        arrays, rows = self._input.arrays, frame.rows(self._input.period)
        return in_turn(
            _copying(whole, start, arrays(frame[name])[field], 0, rows, rows)
            for name, (start, _) in self._spans.items()
            for field, whole in arrays(frame["input"]).items()
        )


def _part(port: SignalPort | PacketPort, start: int, stop: int) -> Port:
    angles = port.angles[start:stop]
    names: dict[str, Any] = {"labels": port.labels[start:stop], "angles": angles if any(angles) else ()}
    claim = mapped(port, Varying.fixed(np.eye(stop - start, port.size, start)))
    port = replace(
        with_units(port, units_of(port)[start:stop]), **names, claim=moved(claim, [(port, -start)], stop - start)
    )
    if isinstance(port, SignalPort):
        return replace(port, shape=(stop - start,))
    cuts = [start, *(cut for cut in accumulate(port.schedule.nodes) if start < cut < stop), stop]
    nodes = tuple(end - begin for begin, end in pairwise(cuts))
    by_node = port.schedule.protocol in ("all", TRIGGERED)
    return replace(port, schedule=replace(port.schedule, nodes=nodes) if by_node else Schedule.unknown(nodes))


class Join(Block):
    """Stacks the vectors on `in1`, `in2`, ... into one.

    Signals of one period give a signal. If any input carries packets, or the periods differ, the
    output is packets, in which each input is missing between its own samples.
    """

    category = "Signals"
    inputs = {"in1": Input((*_VECTORS, SentEstimate), "The first part; there are `count` inputs")}
    outputs = {"output": Output(_VECTORS, "All the parts, in order")}

    count: int = parameter(2, at_least=1, at_most=_MOST_PORTS, help="Number of inputs")

    def input_ports(self) -> Mapping[str, Input]:
        return {f"in{number + 1}": Input((*_VECTORS, SentEstimate)) for number in range(self.count)}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        given = {name: _on_time(wiring, name) for name in self.input_ports()}
        self._parts = {name: part for name, (part, _) in given.items()}
        parts = list(self._parts.values())
        period = math.gcd(*(part.period for part in parts))
        longest = max(ages * part.period // period for part, ages in given.values())
        labels = sum((part.labels for part in parts), ()) if all(part.labels for part in parts) else ()
        angles = sum((part.angles or (0.0,) * part.size for part in parts), ())
        caveat = max(part.caveat for part in parts)
        self._output: SignalPort | PacketPort
        if all(isinstance(part, SignalPort) and part.period == period for part in parts):
            self._output = SignalPort(shape=(sum(part.size for part in parts),))
        else:
            parts = [part.as_packets() if isinstance(part, SignalPort) else part for part in parts]
            self._output = PacketPort(schedule=_joined_schedule(parts, period))
        shared = frozenset.intersection(*(part.shared for part in parts))
        self._output = replace(self._output, period=period, shared=shared, labels=labels, caveat=caveat)
        units = sum((units_of(part) or ("",) * part.size for part in parts), ())
        names: dict[str, Any] = {"angles": angles if any(angles) else (), "units": units if any(units) else ()}
        sizes = [part.size for part in parts]
        claim = moved(joined_claim(parts, sizes), [*zip(parts, accumulate([0, *sizes]), strict=False)], sum(sizes))
        return {"output": _late(replace(self._output, **names, claim=claim), longest)}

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
                stride = part.period // self._output.period
                steps.append(_copying(self._output.arrays(data)[field], 0, whole, start, *rows, stride))
            start += part.size
        return in_turn(steps)


def _joined_schedule(parts: Sequence[Any], period: int) -> Schedule:
    nodes = tuple(size for part in parts for size in part.schedule.nodes)
    triggered = [only_withheld(part.schedule) for part in parts]
    loses_none = all(
        part.period == period and (own or lossless(part.schedule)) for part, own in zip(parts, triggered, strict=True)
    )
    return Schedule(nodes=nodes, protocol=TRIGGERED) if any(triggered) and loses_none else Schedule.unknown(nodes)


def _on_time(wiring: Wiring, name: str) -> tuple[SignalPort | PacketPort, int]:
    """`vector_port`, and the greatest age of its packets."""
    port = wiring.one(name, Port)
    if isinstance(port, LatePacketPort):
        return without_instrument(port.at_stamps()), port.longest
    return vector_port(wiring, name), 0


def _late(port: Port, longest: int) -> Port:
    return LatePacketPort.of(port, longest) if isinstance(port, PacketPort) else port


def _copying(
    source: Array, start: int, target: Array, place: int, rows_in: Array, rows_out: Array, stride: int = 1
) -> Step:
    """`copy_samples`, for each age. One age of the source is `stride` of the target's."""
    width, whole = source.shape[-1], target.shape[-1]
    arrays, count = (flat(source), flat(target)), min(width - start, whole - place)
    if source.ndim == target.ndim == 3:
        return copy_samples.bind(source, start, target, place, rows_in, rows_out)
    ages = np.arange(by_age(source).shape[2])[:, None]
    columns = (
        (ages * width + start + np.arange(count)).ravel(),
        (ages * stride * whole + place + np.arange(count)).ravel(),
    )
    return _copy_columns.bind(*arrays, *columns, rows_in, rows_out)


@kernel
def _copy_columns(
    source: Array, target: Array, taken: Array, given: Array, rows_in: Array, rows_out: Array, first: int, last: int
) -> None:
    for run in range(len(target)):
        for t in range(first, last):
            for i in range(len(taken) if rows_in[t] >= 0 else 0):
                target[run, rows_out[t], given[i]] = source[pick(source, run), rows_in[t], taken[i]]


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
