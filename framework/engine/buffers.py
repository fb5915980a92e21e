"""The arrays of one frame: each block's outputs, and its view of its inputs."""

import math

import numpy as np

from ..arrays import Array, flat, ticks_between
from ..frame import UNDELAYED, Frame, Stream
from ..kernels.compiling import Step, kernel
from ..ports import AnyPacketPort, Port
from .late_packets import keep_newest
from .node import Edge, Node
from .plan import Plan, varying_values


def allocate(port: Port, runs: int, samples: int, shared: frozenset[str] | None = None) -> Stream:
    shared = port.shared if shared is None else shared
    arrays: list[Array] = [
        np.empty((min(runs, 1) if name in shared else runs, samples, *field.shape), field.dtype)
        for name, field in port.fields().items()
    ]
    return Stream(port, port.assemble(arrays))


def bytes_per_tick(port: Port, runs: int) -> float:
    sizes = (
        math.prod(field.shape) * np.dtype(field.dtype).itemsize * (min(runs, 1) if name in port.shared else runs)
        for name, field in port.fields().items()
    )
    return sum(sizes) / port.period


def frame_bytes_per_tick(plan: Plan, runs: int) -> float:
    total = 0.0
    for node in plan.nodes.values():
        total += sum(bytes_per_tick(port, _runs_of(node, name, runs)) for name, port in node.ports.items())
        for edge in node.spreading:
            total += bytes_per_tick(node.ports[edge.output], runs * len(_places(edge)[0]))
        total += sum(8 * math.prod(value.shape) for value in varying_values(node))
    return total


def _runs_of(node: Node, output: str, runs: int) -> int:
    return 0 if node.outputs[output].on_demand and output not in node.used else runs * len(node.copies_on(output))


def _places(edge: Edge) -> tuple[Array, Array]:
    """The source's copies that a wire takes, and their places in what its target is given."""
    if edge.take is not None:
        return edge.take, np.arange(len(edge.take))
    own = edge.source.copies_on(edge.output)
    return np.arange(len(own)), own


class Buffers:
    """The data of every wire for the ticks `first` up to `last`."""

    def __init__(self, runs: int) -> None:
        self.first = self.last = 0
        self._runs = runs
        self._outputs: dict[tuple[Node | Edge, str], Stream] = {}
        self._spent: dict[tuple[Node | Edge, str], Stream] = {}
        self._carried: dict[tuple[Edge, str], Array] = {}

    def begin(self, first: int, last: int) -> None:
        self.first, self.last = first, last
        self._spent, self._outputs = self._outputs, {}

    def truncate(self, last: int) -> None:
        """Drop the ticks from `last` on, so that later blocks see only sound data."""
        self.last = last
        for key, stream in self._outputs.items():
            port, data = stream.cut(self.first, self.first, last)
            self._outputs[key] = Stream(port, port.map(np.ascontiguousarray, data))

    def output(self, node: Node, name: str) -> Stream:
        if (node, name) not in self._outputs:
            # Freed one at a time, the last frame's memory is reused. Freed at once, it goes back to the system.
            self._spent.pop((node, name), None)
            port = node.ports[name]
            samples = len(ticks_between(self.first, self.last, port.period))
            self._outputs[node, name] = stream = allocate(port, _runs_of(node, name, self._runs), samples)
            if not type(node.block).__module__.startswith("estiflow."):
                # So what a new block forgets to fill is caught, and does not pass for data.
                for array in port.arrays(stream.data).values():
                    array.fill(np.nan if array.dtype.kind == "f" else 1)
        return self._outputs[node, name]

    def frame(self, node: Node) -> tuple[Frame, list[tuple[int, Step]]]:
        """A block's frame, and the steps, with their periods, that fill its delayed inputs."""
        wires: dict[str, dict[str, Stream]] = {name: {} for name in node.inputs}
        shifts, undelayed = [], {}
        for edge in node.edges:
            if edge.label in wires[edge.input]:  # a further group of copies
                continue
            stream, port = self.input(edge), edge.port
            if edge.fed_through:
                undelayed[edge.input + UNDELAYED] = stream
            if edge.delayed and ticks_between(self.first, self.last, port.period):
                stream, steps = self._delayed(edge, stream)
                shifts += [(port.period, step) for step in steps]
            wires[edge.input][edge.label] = stream
        inputs = {
            name: streams if node.inputs[name].many else next(iter(streams.values()), None)
            for name, streams in wires.items()
        }
        outputs = {name: self.output(node, name) for name in node.outputs}
        inputs |= {name: self._rows(edge) for name, edge in node.taps.items()}
        return Frame(self.first, self.last, node.period, {**inputs, **undelayed, **outputs}), shifts

    def input(self, edge: Edge) -> Stream:
        """What a wire brings, as its target sees it."""
        stream = self._rows(edge)
        return Stream(edge.port, stream.data) if edge.takes_newest else edge.seen_as(stream)

    def _sent(self, edge: Edge) -> Stream:
        return (self._newest if edge.takes_newest else self.output)(edge.source, edge.output)

    def _rows(self, edge: Edge) -> Stream:
        """The source's data, with the rows that the target's copies need."""
        port, data = stream = self._sent(edge)
        if not edge.is_copied:
            if edge.take is None:
                return stream
            rows = slice(edge.take[0] * self._runs, (edge.take[-1] + 1) * self._runs)
            return Stream(port, port.map(lambda array: array if len(array) < 2 else array[rows], data))
        if (key := ((edge.gathered or [edge])[0], "")) not in self._outputs:
            self._spent.pop(key, None)
            copies, shared = (edge.source.count, frozenset()) if edge.take is None else (len(edge.take), port.shared)
            samples = len(ticks_between(self.first, self.last, port.period))
            self._outputs[key] = allocate(port, copies * self._runs, samples, shared)
        return self._outputs[key]

    def spreading(self, node: Node) -> list[tuple[int, Step]]:
        """The steps, with their periods, that follow a block's own and give its rows to the copies that need them."""
        steps = []
        for edge in node.spreading:
            (port, data), room = self._sent(edge), self._rows(edge).data
            for source, target in zip(port.arrays(data).values(), port.arrays(room).values(), strict=True):
                steps.append((port.period, _spread.bind(flat(source), flat(target), *_places(edge), self._runs)))
        return steps

    def unstamping(self, node: Node) -> list[tuple[int, Step]]:
        """The steps, with their periods, that follow a block's own and give the newest of its late packets."""
        late = {name: self.output(node, name) for name in node.newest}
        return [
            (port.period, keep_newest.bind(*data, data.y.shape[2], *self._newest(node, name).data))
            for name, (port, data) in late.items()
        ]

    def _newest(self, node: Node, name: str) -> Stream:
        if (key := (node, f"{name} newest")) not in self._outputs:
            port, rows = node.newest[name], _runs_of(node, name, self._runs)
            self._outputs[key] = allocate(port, rows, len(ticks_between(self.first, self.last, port.period)))
        return self._outputs[key]

    def _delayed(self, edge: Edge, source: Stream) -> tuple[Stream, list[Step]]:
        port, arrays, steps = source.port, [], []
        for name, array in port.arrays(source.data).items():
            rows = array.reshape(*array.shape[:2], -1)
            late, nothing = np.empty_like(rows), np.nan if isinstance(port, AnyPacketPort) and name == "y" else 0
            late[:, 0] = carried = self._carried.setdefault((edge, name), np.full_like(rows[:, 0], nothing))
            arrays.append(late.reshape(array.shape))
            steps.append(_shift.bind(rows, late, carried))
        return Stream(port, port.assemble(arrays)), steps


@kernel
def _spread(source: Array, target: Array, taken: Array, places: Array, runs: int, first: int, last: int) -> None:
    """A field that is shared has one row, in the source alone or in both."""
    for copy in range(len(taken) if len(target) > 1 else 1):
        for run in range(min(runs, len(target))):
            given, row = min(taken[copy] * runs + run, len(source) - 1), places[copy] * runs + run
            for t in range(first, last):
                for i in range(source.shape[2]):
                    target[row, t, i] = source[given, t, i]


@kernel
def _shift(signal: Array, late: Array, carried: Array, first: int, last: int) -> None:
    runs, samples, size = signal.shape
    for run in range(runs):
        for t in range(first, last):
            for i in range(size):
                if t + 1 < samples:
                    late[run, t + 1, i] = signal[run, t, i]
                else:
                    carried[run, i] = signal[run, t, i]
