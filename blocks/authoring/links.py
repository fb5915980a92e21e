"""A protocol or a channel, written for one sample of one run."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...framework import Array, Input, Output, Packet, PacketPort, Port, Schedule, Wiring, plural, preserved
from ...framework.ports import SentEstimate
from ..models.instrument import without_instrument
from ..network.deterministic_protocols import SILENCE_TELLS
from ..signals.vectors import NODES, read_nodes
from .answers import frozen, misuse
from .hooks import Call, call_of, make
from .sample_block import SampleBlock
from .sampling import Answers, Given, Scheme


class _Link(SampleBlock, base=True):
    category = "Network"
    inputs = {"input": Input((PacketPort, SentEstimate), "What there is to send")}
    outputs = {"output": Output(PacketPort, "What gets through")}

    sizes: tuple[int, ...]
    """The number of components of each node."""
    node_of_component: Array


def _describe(link: _Link, packets: PacketPort, sizes: tuple[int, ...]) -> Mapping[str, Port]:
    schedule = Schedule.unknown(sizes)
    link.sizes, link.node_of_component = sizes, frozen(schedule.node_of_component)
    return {"output": replace(packets, schedule=schedule, shared=frozenset())}


def _scheme(call: Call, outputs: Mapping[str, Port], late: Any) -> Scheme:
    reading = call._replace(takes=("input", *call.takes))
    return Scheme(outputs["output"].period, ("output",), late_calls=(reading,), late=partial(late, call))


class Protocol(_Link, base=True):
    """Chooses who sends. A subclass writes `choose`."""

    nodes: list[int] | None = NODES

    def choose(self, values: list[Array]) -> int | Iterable[int] | None:
        """The node that sends, counting from 0, or several, or None. A node with no value has NaN in `values`."""
        raise NotImplementedError(f"{type(self).__name__} needs a method choose(self, values)")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        (packets := preserved(packets)).claim.add(SILENCE_TELLS)
        return _describe(self, packets, read_nodes(self.nodes, packets.size))

    def __scheme__(self, wires: Mapping[str, list[Port]], outputs: Mapping[str, Port]) -> Scheme:
        parts = tuple(slice(*ends) for ends in pairwise(accumulate(self.sizes, initial=0)))
        return _scheme(call_of(self, "choose", 1), outputs, partial(_choose, parts))


def _choose(parts: tuple[slice, ...], call: Call, block: Protocol, given: Given, _: object) -> Answers:
    y, arrived = given["input"]
    values, count = y.copy(), len(parts)  # the author may change them
    choice = make(call, block, given, [values[part] for part in parts])
    if type(choice) in (int, np.intp) and 0 <= choice < count:
        passing = block.node_of_component == choice
    else:
        sending = np.zeros(count, bool)
        sending[_nodes_in(block, choice, count)] = True
        passing = sending[block.node_of_component]
    return {"output": ("choose", Packet(y, passing & arrived))}


def _nodes_in(block: Protocol, choice: Any, count: int) -> Any:
    if isinstance(choice, np.ndarray):
        if choice.ndim == 1 and choice.dtype.kind == "i" and ((choice >= 0) & (choice < count)).all():
            return choice
        choice = choice.tolist()
    chosen = [] if choice is None else list(choice) if isinstance(choice, Iterable) else [choice]
    for node in chosen:
        if isinstance(node, bool) or not isinstance(node, int | np.integer) or not 0 <= node < count:
            cure = "; np.flatnonzero turns flags into nodes" if isinstance(node, bool | np.bool_) else ""
            raise misuse(block, "choose", f"gave {node}, but {plural(count, 'node')} count from 0{cure}")
    return chosen


class Channel(_Link, base=True):
    """Loses, delays or changes what was sent. A subclass writes `transmit`."""

    def transmit(self, packet: Packet) -> Packet | None:
        """What arrives at this tick, or None for nothing. It is called even if nothing was sent."""
        raise NotImplementedError(f"{type(self).__name__} needs a method transmit(self, packet)")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        return _describe(self, without_instrument(packets), packets.schedule.nodes)

    def __scheme__(self, wires: Mapping[str, list[Port]], outputs: Mapping[str, Port]) -> Scheme:
        return _scheme(call_of(self, "transmit", 1), outputs, _transmit)


def _transmit(call: Call, block: Channel, given: Given, _: object) -> Answers:
    return {"output": ("transmit", make(call, block, given, given["input"]))}
