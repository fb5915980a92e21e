"""The arrays of one frame: each block's outputs, and its view of its inputs."""

import math

import numpy as np

from ..arrays import Array, ticks_between
from ..frame import UNDELAYED, Frame, Stream
from ..kernels.compiling import Step, kernel
from ..ports import AnyPacketPort, Port
from .late_packets import keep_newest
from .node import Edge, Node
from .plan import Plan, varying_values


def allocate(port: Port, runs: int, samples: int) -> Stream:
    arrays: list[Array] = [
        np.empty((min(runs, 1) if name in port.shared else runs, samples, *field.shape), field.dtype)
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
        total += sum(8 * math.prod(value.shape) for value in varying_values(node))
    return total


def _runs_of(node: Node, output: str, runs: int) -> int:
    return 0 if node.outputs[output].on_demand and output not in node.used else runs


class Buffers:
    """The data of every wire for the ticks `first` up to `last`."""

    def __init__(self, runs: int) -> None:
        self.first = self.last = 0
        self._runs = runs
        self._outputs: dict[tuple[Node, str], Stream] = {}
        self._spent: dict[tuple[Node, str], Stream] = {}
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
            stream, port = edge.seen_as(self.output(edge.source, edge.output)), edge.port
            if edge.unstamped and not edge.rewinds:
                stream = Stream(port, self._newest(edge.source, edge.output).data)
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
        inputs |= {name: self.output(*source) for name, source in node.taps.items()}
        return Frame(self.first, self.last, node.period, {**inputs, **undelayed, **outputs}), shifts

    def unstamping(self, node: Node) -> list[tuple[int, Step]]:
        """The steps, with their periods, that follow a block's own and give the newest of its late packets."""
        late = {name: self.output(node, name) for name in node.newest}
        return [
            (port.period, keep_newest.bind(*data, data.y.shape[2], *self._newest(node, name).data))
            for name, (port, data) in late.items()
        ]

    def _newest(self, node: Node, name: str) -> Stream:
        if (key := (node, f"{name} newest")) not in self._outputs:
            port = node.newest[name]
            self._outputs[key] = allocate(port, self._runs, len(ticks_between(self.first, self.last, port.period)))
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
def _shift(signal: Array, late: Array, carried: Array, first: int, last: int) -> None:
    runs, samples, size = signal.shape
    for run in range(runs):
        for t in range(first, last):
            for i in range(size):
                if t + 1 < samples:
                    late[run, t + 1, i] = signal[run, t, i]
                else:
                    carried[run, i] = signal[run, t, i]
