"""How the bound depends on the rates: the paper's Figures 7 and 8."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...blocks.network import RoundRobinSchedule
from ...blocks.scopes import ComponentScope
from ...framework import Array, Axes, Frame, Input, InputError, Line, Port, Run, Schedule, Trace, Wiring, parameter
from .network import LONGEST_LIFTING, NetworkPort

_MOST_PAIRS = 12


class SensorNetworkRates(ComponentScope):
    """The bound that a `sensor_network_filter` would give at other rates: P's diagonal, averaged over the nodes.

    The filter would step once in a steps of the plant, and every sensor sample once in b steps of the
    filter. Bounds do not depend on the measured values, so nothing more is simulated. The sensors
    must send everything, or by Round-Robin, with no loss.
    """

    inputs = {"network": Input(NetworkPort, "The filter's output `network`")}

    rates: Array = parameter("[1 1; 2 2; 3 3]", at_least=1, help="A row [a b] for each curve")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        network = wiring.one("network", NetworkPort)
        if network.model.wired:
            raise wiring.refusal("network", "the model has wired matrices, which are not known in advance")
        self._states = self._chosen(network.model.states)
        weights = network.weights.mean(axis=0)
        self._networks = [
            replace(network, a=a, b=b, weights=np.tile(weights, (b, 1)), demand=None) for a, b in self._pairs()
        ]
        for node, schedule in enumerate(network.schedules):
            if schedule.delivery != 1 or schedule.protocol not in ("all", "round_robin"):
                self.warn(f"what node {node + 1} sends is not known in advance, so there are no bounds to compare")
                self._networks = []
                break
        return {}

    def _pairs(self) -> list[tuple[int, int]]:
        rates = np.atleast_2d(self.rates)
        if rates.shape[1:] != (2,) or (rates % 1).any():
            raise InputError("it needs two whole numbers, a and b, in each row", parameter="rates")
        if len(rates) > _MOST_PAIRS:
            raise InputError(f"it has {len(rates)} rows; the limit is {_MOST_PAIRS}", parameter="rates")
        if (longest := rates.prod(axis=1).max()) > LONGEST_LIFTING:
            raise InputError(f"a b reaches {longest:,.0f}; the limit is {LONGEST_LIFTING:,}", parameter="rates")
        return list(dict.fromkeys((int(a), int(b)) for a, b in rates))

    def start(self, run: Run) -> None:
        super().start(run)
        self._steps, self._bounds = run.steps, [network.new_bounds() for network in self._networks]

    def draw(self, frame: Frame) -> Iterator[Trace]:
        for colour, (network, bounds) in enumerate(zip(self._networks, self._bounds, strict=True)):
            due = frame.ticks(network.sample_period)
            if not len(due):
                continue
            samples, shapes = network.samples(due), np.empty((len(due), *bounds.shapes.shape[1:]))
            for index, count in enumerate(due // network.sample_period):
                arrived = np.concatenate([_sent(schedule, count) for schedule in network.schedules])
                bounds.step(network.lifted(samples, index), samples.C[index], samples.V[index], arrived)
                shapes[index] = bounds.shapes[:-1].mean(axis=0)
            k = (due[:, None] + network.filter_period * np.arange(1, network.b + 1)).ravel()
            label = f"a = {network.a}, b = {network.b}" + (" (not proved)" if network.method == "fused" else "")
            for i in self._states:
                axes, values = Axes(f"bound P{i + 1}{i + 1}", log=True), shapes[:, :, i, i].ravel()
                yield Line(axes, label, k[k < self._steps], values[k < self._steps], colour=colour)


def _sent(schedule: Schedule, count: int) -> Array:
    """The components that go out in the sample of that number."""
    node = schedule.node_of_component
    if isinstance(schedule, RoundRobinSchedule) and (count or not schedule.all_at_first):
        return np.asarray(node == schedule.speaker(np.array(count * schedule.period)))
    return np.ones(len(node), dtype=bool)
