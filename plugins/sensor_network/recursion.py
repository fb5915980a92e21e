"""The filter over a frame: the bounds and the centres, kept in step."""

from collections.abc import Callable, Sequence

import numpy as np

from ...framework import Array, Ellipsoid, Frame, Packet, PacketPort, Step
from .estimates import coast, correct
from .network import NetworkPort, Samples


class Recursion:
    """`runs` sets of centres, and `histories` sets of bounds: one if the same packets arrive in every run."""

    def __init__(self, network: NetworkPort, runs: int, histories: int, warn: Callable[[str], None]) -> None:
        self._network, self._warn, self._said = network, warn, set[str]()
        self._bounds = [network.new_bounds() for _ in range(histories)]
        self._shapes = np.array([bounds.shapes for bounds in self._bounds])
        self._x = np.repeat(network.initial[:, None], runs, axis=1)
        self._innovations = np.zeros((runs, len(network.structure.owner)))

    def bind(
        self, frame: Frame, period: int, packets: Sequence[tuple[PacketPort, Packet]], outputs: Sequence[Ellipsoid]
    ) -> Step:
        """The step for a frame whose own samples are `period` ticks apart."""
        network, k = self._network, frame.k
        rows, stride = frame.rows(network.filter_period), period // network.model.period
        steps = network.model.steps((k[:, None] + network.model.period * np.arange(1 - stride, 1)).ravel())
        u = np.zeros((1, len(k) * stride, network.model.known_inputs)) if frame["input"] is None else frame["input"]
        x_out, P_out = (np.empty((len(outputs), *array.shape)) for array in outputs[0])
        phases = (k // network.filter_period - 1) % network.b
        arguments = rows, phases, network.shares, self._x, self._shapes, x_out, P_out
        coast_over = coast.bind(steps.A, steps.G, u, stride, k, *arguments)
        due = np.flatnonzero(k % network.sample_period == 0)
        samples = network.samples(k[due]) if len(due) else None
        rows_of = {port.period: frame.rows(port.period) for port, _ in packets}

        def step(first: int, last: int) -> None:
            done, (begin, end) = first, np.searchsorted(due, [first, last]).tolist()
            if samples and end > begin:
                y, arrived = self._gather([(rows_of[port.period][due[begin:end]], data) for port, data in packets])
                for index, t in enumerate(due[begin:end].tolist(), begin):
                    coast_over(done, done := t + 1)
                    self._sample(samples, index, y[index - begin], arrived[index - begin], k[t], frame["gain"])
            coast_over(done, last)
            if len(written := rows[first:last][rows[first:last] >= 0]):
                span = slice(written[0], written[-1] + 1)
                for output, x, P in zip(outputs, x_out, P_out, strict=True):
                    output.x[:, span], output.P[:, span] = x[:, span], P[:, span]

        return step

    def _gather(self, packets: Sequence[tuple[Array, Packet]]) -> tuple[Array, Array]:
        """All nodes' packets side by side, shaped `(samples, runs, components)`. A row of -1 is no packet."""
        samples, top = len(packets[0][0]), 0
        y = np.zeros((samples, *self._innovations.shape))
        arrived = np.zeros((samples, len(self._bounds), y.shape[2]), dtype=bool)
        for rows, data in packets:
            span, sent = slice(top, top := top + data.y.shape[2]), rows >= 0
            y[sent, :, span], arrived[sent, :, span] = (array[:, rows[sent]].swapaxes(0, 1) for array in data)
        return y, arrived

    def _sample(self, samples: Samples, index: int, y: Array, arrived: Array, tick: int, gain_out: Array) -> None:
        network, structure, C = self._network, self._network.structure, samples.C[index]
        lifted = network.lifted(samples, index)
        for history, bounds in enumerate(self._bounds):
            bounds.step(lifted, C, samples.V[index], arrived[history])
            self._shapes[history] = bounds.shapes
            if not bounds.solved:
                self._once("solver", f"at tick {tick}, the solver failed: the bound holds, but is not the smallest")
        gains = np.array([bounds.gains for bounds in self._bounds])
        largest = np.array([bounds.largest_innovations() for bounds in self._bounds])
        links = structure.link_node, structure.link_component
        node = correct(C, structure.owner, *links, y, arrived, gains, largest, self._innovations, self._x)
        if node >= 0 and network.method != "fused":
            cause = "a noise or an initial state left its bound, or the model is wrong"
            self._once("void", f"at tick {tick}, node {node + 1}'s measurement contradicts its ellipsoid: {cause}, "
                       "and the guarantee is void")  # fmt: skip
        if len(gain_out):
            newest_first = lifted.columns[::-1, :, : structure.states].reshape(-1, structure.states)
            L = np.zeros((structure.nodes, len(structure.owner), len(gains), len(newest_first)))
            L[links] = np.moveaxis(np.array([newest_first @ K for K in gains]), 2, 0)
            gain_out[:, index] = L.transpose(2, 0, 3, 1).reshape(gain_out[:, index].shape)

    def _once(self, subject: str, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._warn(message)
