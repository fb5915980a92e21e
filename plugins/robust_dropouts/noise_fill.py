"""What a receiver sees if nothing tells it that a packet was lost."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...blocks import LinearModelPort
from ...blocks.numerics import multiply, square_root
from ...framework import Block, Caveat, Claim, Frame, Input, Output, PacketPort, Port, Run, SignalPort, Wiring, Worth


class NoiseFill(Block):
    """Puts measurement noise, N(0, R), in place of whatever did not arrive.

    It is for comparing with filters that are not told of losses. Such a filter takes the noise for
    a measurement, so its P does not hold; that being the purpose, it is marked as not proved with no warning.
    """

    category = "Network"
    inputs = {"model": Input(LinearModelPort, "The system"), "packets": Input(PacketPort, "What arrived")}
    outputs = {"output": Output(SignalPort, "A value at every sample")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        model = wiring.one("model", LinearModelPort)
        packets = wiring.one("packets", PacketPort, shape=(model.outputs,))
        self._root = model.R.map(square_root)
        output = SignalPort(
            shape=(packets.size,),
            period=packets.period,
            labels=packets.labels,
            angles=packets.angles,
            caveat=packets.caveat,
        )
        claim = Claim(packets.claim).add(Caveat(Worth.VOID, "some of its measurements are noise from a noise_fill"))
        return {"output": replace(output, units=packets.units, claim=claim)}

    def start(self, run: Run) -> None:
        self._noise = run.random("noise")

    def process(self, frame: Frame) -> None:
        (y, arrived), output = frame["packets"], frame["output"]
        multiply(self._root.at(frame.k), self._noise.normal(*output.shape[1:]), output, 0, len(frame.k))
        np.copyto(output, y, where=arrived)
