"""A protocol or a channel, written for one sample of one run."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...framework import (
    Array,
    Frame,
    Input,
    Output,
    Packet,
    PacketPort,
    Port,
    Schedule,
    Step,
    Wiring,
    plural,
    preserved,
)
from ..models.instrument import without_instrument
from ..network.deterministic_protocols import SILENCE_TELLS
from ..signals.vectors import NODES, read_nodes
from .sample_block import OneSample, by_run, frozen


class _Link(OneSample, base=True):
    category = "Network"
    inputs = {"input": Input(PacketPort, "What there is to send")}
    outputs = {"output": Output(PacketPort, "What gets through")}

    sizes: tuple[int, ...]
    """The number of components of each node."""
    node_of_component: Array

    def _describe(self, packets: PacketPort, sizes: tuple[int, ...]) -> Mapping[str, Port]:
        schedule = Schedule.unknown(sizes)
        self.sizes, self.node_of_component = sizes, frozen(schedule.node_of_component)
        return {"output": replace(packets, schedule=schedule, shared=frozenset())}


class Protocol(_Link, base=True):
    """Chooses who sends. A subclass writes `choose`."""

    nodes: list[int] | None = NODES

    def choose(self, values: list[Array]) -> int | Iterable[int] | None:
        """The node that sends, counting from 0, or several, or None. A node with no value has NaN in `values`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method choose(self, values)")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        (packets := preserved(packets)).claim.add(SILENCE_TELLS)
        return self._describe(packets, read_nodes(self.nodes, packets.size))

    def prepare(self, frame: Frame) -> Step:
        copies, ticks, count = self._copies, frame.k.tolist(), len(self.sizes)
        (y, arrived), (y_out, arrived_out) = frame["input"], frame["output"]
        parts = [slice(*ends) for ends in pairwise(accumulate(self.sizes, initial=0))]
        sending = np.zeros((len(copies), len(ticks), count), bool)

        def step(first: int, last: int) -> None:
            values = np.array(by_run(y[:, first:last], len(copies)))  # a copy, which the author may keep or change
            offers = zip(*(values[:, :, part].reshape(-1, part.stop - part.start) for part in parts), strict=True)
            try:
                for t in range(first, last):
                    for run, each in enumerate(copies):
                        each.k = ticks[t]
                        choice: Any = each.choose(list(next(offers)))
                        if not (type(choice) in (int, np.intp) and 0 <= choice < count):
                            choice = self._nodes_in(choice)
                        sending[run, t, choice] = True
            except Exception as error:
                raise self._failure(error, ticks[t], run) from error
            finally:
                passing = sending[:, first:last, self.node_of_component] & arrived[:, first:last]
                y_out[:, first:last], arrived_out[:, first:last] = np.where(passing, y[:, first:last], np.nan), passing

        return step

    def _nodes_in(self, choice: Any) -> list[int]:
        choice = choice.tolist() if isinstance(choice, np.ndarray) else choice
        chosen = [] if choice is None else list(choice) if isinstance(choice, Iterable) else [choice]
        for node in chosen:
            if isinstance(node, bool) or not isinstance(node, int | np.integer) or not 0 <= node < len(self.sizes):
                cure = "; np.flatnonzero turns flags into nodes" if isinstance(node, bool | np.bool_) else ""
                raise self._misuse("choose", f"gave {node}, but {plural(len(self.sizes), 'node')} count from 0{cure}")
        return chosen


class Channel(_Link, base=True):
    """Loses, delays or changes what was sent. A subclass writes `transmit`."""

    def transmit(self, packet: Packet) -> Packet | None:
        """What arrives at this tick, or None for nothing. It is called even if nothing was sent."""
        raise NotImplementedError(f"{type(self).__name__} needs a method transmit(self, packet)")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        return self._describe(without_instrument(packets), packets.schedule.nodes)

    def prepare(self, frame: Frame) -> Step:
        copies, ticks = self._copies, frame.k.tolist()
        y_out, arrived_out = frame["output"]
        shape = y_out.shape[2:]

        def step(first: int, last: int) -> None:
            # Copies, which the author may keep or change.
            sent = [np.array(by_run(each[:, first:last], len(copies))).reshape(-1, *shape) for each in frame["input"]]
            packets = map(Packet, *sent)
            arrived_out[:, first:last] = False
            try:
                for t in range(first, last):
                    for run, each in enumerate(copies):
                        each.k = ticks[t]
                        if (packet := each.transmit(next(packets))) is not None:
                            y_out[run, t], arrived_out[run, t] = self._sound(packet, shape)
            except Exception as error:
                raise self._failure(error, ticks[t], run) from error
            finally:
                y_out[:, first:last][~arrived_out[:, first:last]] = np.nan

        return step

    def _sound(self, packet: Any, shape: tuple[int, ...]) -> Packet:
        if type(packet) is not Packet:
            raise self._misuse("transmit", f"must return Packet(y, arrived) or None, not {type(packet).__name__}")
        y, arrived = packet
        arrays = type(y) is type(arrived) is np.ndarray and y.shape == arrived.shape == shape
        if arrays and y.dtype.kind == "f" and arrived.dtype.kind == "b":
            return packet
        y, arrived = self._checked("transmit", "y", y, shape), self._checked("transmit", "arrived", arrived, shape)
        if ((arrived != 0) & (arrived != 1)).any():
            raise self._misuse("transmit", f"gave arrived as {arrived}, but each must be true or false")
        return Packet(y, arrived)
