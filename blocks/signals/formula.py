"""Any expression of a signal."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...framework import (
    Array,
    Block,
    Frame,
    Input,
    InputError,
    Output,
    Packet,
    PacketPort,
    Port,
    Schedule,
    SignalPort,
    Wiring,
    parameter,
    size_text,
)
from ...framework.expressions.formula import Formula
from .routing import vector_port


class Function(Block):
    """An expression of its input, which is `u`, with the components `u1`, `u2`, ... It may also use k.

    Packets give packets, in which a value is missing if it needs a component that did not arrive.
    """

    type_name = "formula"
    category = "Signals"
    inputs = {"input": Input((SignalPort, PacketPort))}
    outputs = {"output": Output((SignalPort, PacketPort), "The value at each sample")}

    value: Formula = parameter(help="A number, vector or matrix, such as u^2 or [1 u1; 0 1]", example="2*u")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._input = port = vector_port(wiring, "input")
        shape = self._of(np.zeros(1), np.ones((1, port.size))).shape[1:]
        if len(shape) > 2 or 0 in shape:
            raise InputError(f"a signal is a number, a vector or a matrix, not {size_text(shape)}", parameter="value")
        size, shared = int(np.prod(shape)), port.shared >= port.fields().keys()
        output: Port = SignalPort(shape=shape if len(shape) == 2 and min(shape) > 1 else (size,))
        if isinstance(port, PacketPort):
            output = PacketPort(schedule=Schedule.unknown((size,)))
        return {"output": replace(output, period=port.period, shared=frozenset(output.fields() if shared else ()))}

    def _of(self, k: Array, u: Array) -> Array:
        parts = {f"u{i + 1}": u[:, i] for i in range(u.shape[1])}
        return self.value.of_each({"k": k, "u": u if u.shape[1] > 1 else u[:, 0], **parts})

    def process(self, frame: Frame) -> None:
        given, output = frame["input"], frame["output"]
        u, values = (each.y if isinstance(each, Packet) else each for each in (given, output))
        u = np.broadcast_to(u, (len(values), *u.shape[1:])).reshape(-1, u.shape[2])
        found = self._of(np.tile(frame.k, len(values)).astype(float), u)
        values[...] = np.broadcast_to(found, (len(u), *found.shape[1:])).reshape(values.shape)
        if isinstance(output, Packet):
            output.arrived[...] = ~np.isnan(values) | given.arrived.all(axis=2, keepdims=True)
