"""What a one-sample plugin costs beside the same arithmetic in a bare loop.

Ours is a whole run: the plant, the link, the block, its checks and the recording. The bare loop gets
the same packets ready-made, and keeps its answers in arrays. The model has 3 states and 2 outputs,
and a fifth of the components are lost. The ratio is the bare loop's time over ours, so at least 0.5
means at most twice the cost.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from estiflow.blocks import Channel, GaussianFilter, Matrices, Protocol
from estiflow.framework import Array, Block, Gaussian, Graph, Packet, load_plugin, run

from .measure import Row, best_times, faster

_A = np.array([[0.8, 0.3, 0], [-0.2, 0.7, 0.2], [0.1, 0, 0.6]])
_B, _C, _Q, _R = np.eye(3), np.array([[1, 0, 0.5], [0.2, 1, 0]]), 0.1 * np.eye(3), 0.3 * np.eye(2)


class Fading(GaussianFilter):
    def predict(self, belief: Gaussian, model: Matrices) -> Gaussian:
        A, B = model.A, model.B
        return Gaussian(A @ belief.x, 1.02 * A @ belief.P @ A.T + B @ model.Q @ B.T)


class FadingInNumpy(Fading):
    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        (x, P), C = belief, model.C
        K = np.linalg.solve(C @ P @ C.T + model.R, C @ P).T
        return Gaussian(x + K @ (y - C @ x), P - K @ C @ P)


def _bare_filter(packets: Packet) -> None:
    runs, steps, _ = packets.y.shape
    xs, Ps = np.empty((runs, steps, 3)), np.empty((runs, steps, 3, 3))
    for row, (ys, flags) in enumerate(zip(*packets, strict=True)):
        x, P = np.zeros(3), np.eye(3)
        for k, (y, arrived) in enumerate(zip(ys, flags, strict=True)):
            if k:
                x, P = _A @ x, 1.02 * _A @ P @ _A.T + _B @ _Q @ _B.T
            if count := np.count_nonzero(arrived):
                y, C, R = (y, _C, _R) if count == 2 else (y[arrived], _C[arrived], _R[arrived][:, arrived])
                K = np.linalg.solve(C @ P @ C.T + R, C @ P).T
                x, P = x + K @ (y - C @ x), P - K @ C @ P
            xs[row, k], Ps[row, k] = x, P


class Loudest(Protocol):
    def choose(self, values: list[Array]) -> int:
        return int(np.argmax([y @ y for y in values]))


def _bare_protocol(packets: Packet) -> None:
    sent = np.full(packets.y.shape, np.nan)
    for row, ys in enumerate(packets.y):
        for k, y in enumerate(ys):
            node = int(np.argmax([part @ part for part in (y[:1], y[1:])]))
            sent[row, k, node] = y[node]


class Quantiser(Channel):
    def transmit(self, packet: Packet) -> Packet | None:
        return None if self.random.random() < 0.1 else Packet(np.round(packet.y * 100) / 100, packet.arrived)


def _bare_channel(packets: Packet) -> None:
    received, random = np.full(packets.y.shape, np.nan), np.random.default_rng(0)
    for row, ys in enumerate(packets.y):
        for k, y in enumerate(ys):
            if random.random() >= 0.1:
                received[row, k] = np.round(y * 100) / 100


def _graph(block: type[Block]) -> Graph:
    load_plugin(block)
    graph = Graph()
    graph.add("model", "linear_model", A=_A, C=_C, Q=_Q, R=_R)
    graph.add("plant", "plant")
    graph.add("link", "bernoulli_loss", each="component")
    graph.add("block", block.type_name)
    graph.connect("model", "plant", *["block"] * ("model" in block.inputs))
    graph.connect("plant.output", "link")
    graph.connect("link", "block")
    graph.record(packets="link", output="block")
    return graph


def rows() -> Iterator[Row]:
    cases: list[tuple[str, type[Block], Callable[[Packet], None], int, int]] = [
        ("filter with its own update, 1 run", FadingInNumpy, _bare_filter, 1, 20_000),
        ("filter with its own update, 200 runs", FadingInNumpy, _bare_filter, 200, 100),
        ("filter with the default update, 1 run", Fading, _bare_filter, 1, 20_000),
        ("protocol, 1 run", Loudest, _bare_protocol, 1, 40_000),
        ("channel, 1 run", Quantiser, _bare_channel, 1, 40_000),
    ]
    for case, block, bare, runs, steps in cases:
        ours = partial(run, _graph(block), runs=runs, steps=steps)
        times = [each / runs / steps for each in best_times(ours, partial(bare, ours()["packets"]))]
        yield faster(f"Plain Python {case}", times[0], "bare loop", times[1], 0.5)
