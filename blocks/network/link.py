"""What the blocks between a sensor and a filter share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...framework import Array, Block, Frame, Input, LatePacketPort, Output, PacketPort, Port, Run, Wiring, parameter
from ...framework.arrays import flat
from ...framework.ports import PACKETS, SentEstimate, at_stamps
from ..signals.vectors import read_nodes

OWN_NODES = parameter(None, at_least=1, help="Components of each node; as on the input if empty, where a signal is one")


class Link(Block, base=True):
    """Base of the blocks that pass on packets, which may be late, or an estimate.

    A subclass sees late packets as wider ones, with the components of each age side by side.
    """

    category = "Network"
    inputs = {"input": Input((*PACKETS, SentEstimate), "What there is to send")}
    outputs = {"output": Output(PACKETS, "What gets through")}

    def _describe(self, packets: PacketPort) -> dict[str, Port]:
        """The outputs, for packets that are all on time."""
        raise NotImplementedError

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets, longest = at_stamps(wiring.one("input", Port))
        self._ages, self._period = longest + 1, packets.period
        ports = self._describe(packets)
        return ports | {"output": LatePacketPort.of(at_stamps(ports["output"])[0], longest)}

    def start(self, run: Run) -> None:
        self._earlier: Array | None = None

    def _ends(self, frame: Frame) -> tuple[Array, ...]:
        """y and `arrived` of the input, and then of the output."""
        return tuple(flat(array) for name in ("input", "output") for array in frame[name])

    def _each_age(self, values: Array) -> Array:
        """Values for each component, along the last axis, that hold whatever a packet's age."""
        return np.ascontiguousarray(values if self._ages == 1 else np.tile(values, self._ages))

    def _by_stamp(self, values: Array) -> Array:
        """Values for each run, sample and component, that go with the packet sampled then. Call it once a frame."""
        if self._ages == 1:
            return np.ascontiguousarray(values)
        earlier = np.repeat(values[:, :1], self._ages - 1, axis=1) if self._earlier is None else self._earlier
        whole = np.concatenate([earlier, values], axis=1)
        self._earlier = whole[:, 1 - self._ages :].copy()
        return flat(sliding_window_view(whole, self._ages, axis=1)[..., ::-1].swapaxes(2, 3).copy())


def own_nodes(packets: PacketPort, nodes: list[int] | None) -> tuple[int, ...]:
    """The parameter `OWN_NODES`."""
    return read_nodes(nodes, packets.size) if nodes else packets.schedule.nodes


def values_differ(packets: PacketPort) -> PacketPort:
    """For an output whose values differ between runs, though the same ones may arrive."""
    return replace(packets, shared=packets.shared - {"y"})
