"""Changing a port's period, and filling the gaps in packets."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Output,
    PacketPort,
    Port,
    Run,
    SignalPort,
    Step,
    Wiring,
    in_turn,
    kernel,
    parameter,
    preserved,
)
from ...framework.arrays import flat
from ...framework.ports import units_of
from ..numerics.linalg import copy_samples, pick


class Thinner(Block, base=True):
    """Base of the blocks that keep some of a port's samples and change nothing else."""

    category = "Sampling"
    inputs = {"input": Input((SignalPort, PacketPort, EstimatePort))}
    outputs = {"output": Output((SignalPort, PacketPort, EstimatePort), "The same type, less often")}

    def _period(self, port: Port) -> int:
        raise NotImplementedError

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._input = wiring.one("input", Port)
        self._output = preserved(self._input, period=self._period(self._input))
        return {"output": self._output}

    def prepare(self, frame: Frame) -> Step:
        rows = frame.rows(self._input.period), frame.rows(self._output.period)
        sources, targets = (self._input.arrays(frame[name]).values() for name in ("input", "output"))
        return in_turn(
            copy_samples.bind(flat(source), 0, flat(target), 0, *rows)
            for source, target in zip(sources, targets, strict=True)
        )


class Sampler(Thinner):
    """Keeps the samples at ticks 0, period, 2 period, ... of a signal, of packets or of an estimate."""

    period: int = parameter(at_least=1, help="Ticks between the samples that are kept", example=2)

    def _period(self, port: Port) -> int:
        if self.period % port.period:
            cause = f"{self.period} is not a multiple of the input's period, {port.period}: insert a hold before it"
            raise InputError(cause, parameter="period")
        return self.period


class _Filler(Block):
    category = "Sampling"
    inputs = {"input": Input((SignalPort, PacketPort))}
    outputs = {"output": Output(SignalPort, "A value at every sample")}

    period: int = parameter(1, at_least=1, help="Ticks between output samples")

    _remembers: bool
    _caveat: str

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._input = port = wiring.one("input", Port)
        self._shared = port.shared >= port.fields().keys()
        has_gaps = isinstance(port, PacketPort) or self.period % port.period != 0
        self._output = SignalPort(
            shape=next(iter(port.fields().values())).shape,
            period=self.period,
            shared=frozenset({"value"} if self._shared else ()),
            labels=port.labels,
            units=units_of(port),
            angles=port.angles,
            claim=preserved(port).claim,
            caveat=self._caveat if has_gaps else port.caveat,
        )
        return {"output": self._output}

    def start(self, run: Run) -> None:
        self._held = np.zeros((1 if self._shared else run.runs, self._output.size))

    def prepare(self, frame: Frame) -> Step:
        if isinstance(self._input, PacketPort):
            y, arrived = frame["input"]
        else:
            y = flat(frame["input"])
            arrived = np.ones((1, *y.shape[1:]), dtype=bool)
        rows = frame.rows(self._input.period), frame.rows(self.period)
        return _fill.bind(y, arrived, *rows, self._remembers, self._held, flat(frame["output"]))


class Hold(_Filler):
    """Repeats each component's latest value, across lost packets and between slow samples."""

    initial: float = parameter(0, help="Output until a first value arrives")

    _remembers = True
    _caveat = "some of its measurements are old ones that a hold repeats"

    def start(self, run: Run) -> None:
        super().start(run)
        self._held[...] = self.initial


class ZeroFill(_Filler):
    """Gives zero for each component that did not arrive at this tick."""

    _remembers = False
    _caveat = "some of its measurements are zeros from a zero_fill"


@kernel
def _fill(
    y: Array, arrived: Array, rows_in: Array, rows_out: Array, remembers: bool, held: Array, output: Array,
    first: int, last: int,
) -> None:  # fmt: skip
    runs, size = held.shape
    for run in range(runs):
        for t in range(first, last):
            for i in range(size):
                if rows_in[t] >= 0 and arrived[pick(arrived, run), rows_in[t], i]:
                    held[run, i] = y[pick(y, run), rows_in[t], i]
                elif not remembers:
                    held[run, i] = 0.0
                if rows_out[t] >= 0:
                    output[run, rows_out[t], i] = held[run, i]
