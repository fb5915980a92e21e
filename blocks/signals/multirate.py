"""Changing a rate by a whole factor: up- and down-sampling, and lifting."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
    Claim,
    Frame,
    Input,
    InputError,
    Output,
    PacketPort,
    Port,
    Run,
    Schedule,
    SignalPort,
    Step,
    Wiring,
    Worth,
    in_turn,
    kernel,
    parameter,
    plural,
    preserved,
)
from ...framework.arrays import flat
from ...framework.ports import units_of, with_units
from ..numerics.angles import as_turns
from ..numerics.linalg import pick
from .routing import vector_port
from .sample_and_hold import Thinner

_LARGEST_FACTOR = 10_000
_VECTORS = (SignalPort, PacketPort)
_Order: TypeAlias = Literal["oldest_first", "newest_first"]


@dataclass(frozen=True, kw_only=True)
class UpsampledSchedule(Schedule):
    """Nothing arrives but at the multiples of `period`, where the packets follow `slow`."""

    slow: Schedule
    period: int


def sending_rule(packets: PacketPort) -> tuple[Schedule, int]:
    """The schedule and the period of the packets before any upsampling."""
    if isinstance(packets.schedule, UpsampledSchedule):
        return packets.schedule.slow, math.lcm(packets.schedule.period, packets.period)
    return packets.schedule, packets.period


class Downsample(Thinner):
    """Keeps one sample in `factor`, starting with that of tick 0. The period grows by that factor."""

    factor: int = parameter(2, at_least=1, at_most=_LARGEST_FACTOR, help="Input samples for each output sample")

    def _period(self, port: Port) -> int:
        return port.period * self.factor


class _Buffered(Block):
    """Writes each input sample at some place in a buffer, and reads each output sample from some place."""

    category = "Sampling"

    factor: int = parameter(2, at_least=1, at_most=_LARGEST_FACTOR, help="Fast samples for each slow one")

    _input: SignalPort | PacketPort
    _output: SignalPort | PacketPort

    def _places(self, k: Array) -> tuple[Array, Array]:
        """Where to write and where to read at each tick."""
        raise NotImplementedError

    def _faster(self) -> int:
        period = self._input.period
        if period % self.factor:
            cause = f"the input's period, {period}, is not a multiple of {self.factor}: a tick is the fastest rate"
            raise InputError(cause, parameter="factor")
        return period // self.factor

    def start(self, run: Run) -> None:
        width = self._input.size + self._output.size
        self._buffers: dict[str, Array] = {
            name: np.full((1 if name in self._output.shared else run.runs, width), np.nan if name == "y" else 0, dtype)
            for name, (_, dtype) in self._output.fields().items()
        }

    def prepare(self, frame: Frame) -> Step:
        rows, places = (frame.rows(self._input.period), frame.rows(self._output.period)), self._places(frame.k)
        sources, targets = self._input.arrays(frame["input"]), self._output.arrays(frame["output"])
        return in_turn(
            _through_buffer.bind(flat(sources[name]), *rows, *places, buffer, flat(targets[name]))
            for name, buffer in self._buffers.items()
        )


class Upsample(_Buffered):
    """Gives `factor` samples for each one. Between the samples of packets, nothing arrives."""

    inputs = {"input": Input(_VECTORS)}
    outputs = {"output": Output(_VECTORS, "The same type, more often")}

    fill: Literal["zero", "hold"] = parameter("zero", help="What a signal is between its samples")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        port = wiring.one("input", Port)
        assert isinstance(port, _VECTORS)
        self._input = self._output = port
        if isinstance(port, PacketPort) and self.fill == "hold":
            raise InputError("held packets would pass for new measurements: use a hold block", parameter="fill")
        if self.factor > 1 and isinstance(port, PacketPort):
            slow, period = sending_rule(port)
            schedule = UpsampledSchedule(nodes=slow.nodes, protocol="other", delivery=None, slow=slow, period=period)
            self._output = replace(port, period=self._faster(), schedule=schedule)
        elif self.factor > 1:
            caveat = f"some of its measurements are {'zeros' if self.fill == 'zero' else 'repeats'} from an upsample"
            self._output = replace(port, period=self._faster(), caveat=caveat)
        return {"output": preserved(self._output)}

    def _places(self, k: Array) -> tuple[Array, Array]:
        blank = (k % self._input.period != 0) & (self.fill == "zero")
        return np.zeros_like(k), blank * self._input.size


class _Lifting(_Buffered):
    inputs = {"input": Input(_VECTORS)}

    order: _Order = parameter("oldest_first", help="How the parts of the long vector are ordered in time")

    def _moved(self, why: str, warns: bool) -> Claim:
        """How a log's rows hold its samples is for the user to say. A simulation's samples are known to have moved."""
        claim = self._input.claim
        if self.factor == 1:
            return preserved(self._input).claim
        return Claim(claim).add(*[Caveat(Worth.VOID, why, warns=warns)] * bool(claim.origin or claim.caveats))

    def _part(self, age_rank: Array) -> Array:
        return age_rank if self.order == "oldest_first" else self.factor - 1 - age_rank


class Stack(_Lifting):
    """Lifting: joins the latest `factor` samples into one long vector, `factor` times less often.

        output(k) = [u(k - (factor - 1) p); ...; u(k - p); u(k)]     where p is the input's period

    Before tick 0 a signal is zero, and packets are missing. An `unstack` with the same settings
    gives the input back, `factor` - 1 samples late.
    """

    outputs = {"output": Output(_VECTORS, "The long vector")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._input = port = vector_port(wiring, "input")
        ages = self._part(np.arange(self.factor))[::-1] * port.period
        labels = tuple(f"{label}(k-{age})" if age else label for age in ages for label in port.labels)
        if isinstance(port, SignalPort):
            self._output = replace(port, shape=(port.size * self.factor,))
        else:
            self._output = replace(port, schedule=Schedule.unknown(port.schedule.nodes * self.factor))
        angles = port.angles * self.factor
        self._output = replace(self._output, period=port.period * self.factor, labels=labels, angles=angles)
        claim = self._moved("its measurements are stacked from several ticks", warns=False)
        return {"output": with_units(replace(self._output, claim=claim), units_of(port) * self.factor)}

    def _places(self, k: Array) -> tuple[Array, Array]:
        return self._part((k // self._input.period - 1) % self.factor) * self._input.size, np.zeros_like(k)


class Unstack(_Lifting):
    """Undoes lifting: cuts each long vector into `factor` parts, and sends them one after another.

    The oldest part goes out at the tick of the long vector itself.
    """

    outputs = {"output": Output(_VECTORS, "One part at each sample")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._input = port = vector_port(wiring, "input")
        size, left_over = divmod(port.size, self.factor)
        if left_over:
            cause = f"the input has {plural(port.size, 'component')}, which is not a multiple of {self.factor}"
            raise InputError(cause, parameter="factor")
        if isinstance(port, SignalPort):
            self._output = replace(port, shape=(size,))
        else:
            nodes = port.schedule.nodes[: len(port.schedule.nodes) // self.factor]
            alike = nodes * self.factor == port.schedule.nodes
            self._output = replace(port, schedule=Schedule.unknown(nodes if alike else (size,)))
        newest = port.labels[-size:] if self.order == "oldest_first" else port.labels[:size]
        turns = np.reshape(port.angles, (self.factor, len(port.angles) // self.factor))
        angles = as_turns(turns[0] * (turns == turns[0]).all(axis=0))  # where every part has the same
        self._output = replace(self._output, period=self._faster(), labels=newest, angles=angles)
        claim = self._moved("an unstack has moved its measurements to other ticks", warns=True)
        return {"output": with_units(replace(self._output, claim=claim), units_of(port)[:size])}

    def _places(self, k: Array) -> tuple[Array, Array]:
        return np.zeros_like(k), self._part(k // self._output.period % self.factor) * self._output.size


@kernel
def _through_buffer(
    source: Array, rows_in: Array, rows_out: Array, write_at: Array, read_at: Array, buffer: Array, target: Array,
    first: int, last: int,
) -> None:  # fmt: skip
    for run in range(len(target)):
        for t in range(first, last):
            if rows_in[t] >= 0:
                for i in range(source.shape[2]):
                    buffer[run, write_at[t] + i] = source[pick(source, run), rows_in[t], i]
            if rows_out[t] >= 0:
                for i in range(target.shape[2]):
                    target[run, rows_out[t], i] = buffer[run, read_at[t] + i]
