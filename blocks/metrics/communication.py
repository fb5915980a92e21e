"""How much a link is used, and how old its news is."""

from collections.abc import Mapping

import numpy as np

from ...framework import Array, Derived, Frame, Input, Port, Report, Run, Tally, Wiring, kernel
from ...framework.ports import PACKETS, AnyPacketPort, by_age
from .average import Average, Averaged
from .blocks import Metric, joined
from .crowds import counts_on, with_worst


def by_node(port: AnyPacketPort, arrived: Array) -> Array:
    """Whether any of each node's components arrived, shaped `(runs, samples, ages, nodes)`."""
    nodes = port.schedule.nodes
    if len(nodes) == port.size:
        return by_age(arrived)
    return np.asarray(np.logical_or.reduceat(by_age(arrived), np.cumsum([0, *nodes[:-1]]), axis=3))


class InformationAge:
    """How many ticks ago the newest packet that has arrived from each node was sampled. It is NaN until one has."""

    def __init__(self, port: AnyPacketPort) -> None:
        self._period = port.period
        self._newest: Array | None = None

    def at(self, k: Array, packets: Array) -> Array:
        """For the next samples, from what `by_node` gives."""
        runs, samples, _, nodes = packets.shape
        if self._newest is None:
            self._newest = np.full((runs, nodes), np.nan)
        ages = np.empty((runs, samples, nodes))
        _follow_newest(k, self._period, np.ascontiguousarray(packets), self._newest, ages)
        return ages


class CommunicationRate(Metric):
    """The packets that each node gets through at each sample, on average, with a confidence interval.

    Wire it after a trigger or a protocol for the rate of sending, and after a channel for that of arriving.
    It also gives the `mean_age` of the newest information from a node, in ticks, from its first packet on.
    Of copies, the worst is the one whose information is oldest, or from which nothing came.
    """

    inputs = {"packets": Input(PACKETS, "Packets from one or more points of a link", many=True, gathers=True)}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._ports = self._packets = wiring.many("packets", AnyPacketPort)
        self._copies = counts_on(wiring, "packets")
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        self._ages = {
            source: (InformationAge(port), Average(copies=self._copies.get(source, 0)))
            for source, port in self._packets.items()
        }

    def process(self, frame: Frame) -> None:
        for source, port in self._packets.items():
            k, packets = frame.ticks(port.period), by_node(port, frame["packets"][source].arrived)
            counts, (age, average), early = packets.sum(axis=2), self._ages[source], self._early(k)
            self._add(source, k, counts.mean(axis=2), np.ones((1, len(k))))
            if counts.shape[2] > 1:
                self._add_components(source, k, counts)
            ages = age.at(k, packets)[:, early:]
            if early < len(k):
                average.add(np.nansum(ages, axis=2), np.count_nonzero(ages >= 0, axis=2))

    def _claim(self, port: Port) -> Report:
        return {}

    def _summary(self, source: str) -> Tally:
        nodes = [f"node_{i + 1}" for i in range(len(self._components.get(source, ())))]
        return Derived(
            joined,
            rate=Derived(_entry, name="rate", average=self._averages[source].tally(self.confidence), unit=""),
            age=Derived(_entry, name="mean_age", average=self._ages[source][1].tally(self.confidence), unit=""),
            **self._each_component(source, _entry, "rate", nodes, [""] * len(nodes)),
        )

    def _of_copies(self, source: str) -> Tally:
        ages = Derived(with_worst, name="mean_age", figures=self._ages[source][1].each_copy())
        return Derived(joined, ages=ages, rates=Derived(dict, rate_by_copy=self._averages[source].each_copy()))


def _entry(name: str, average: Averaged | None, unit: str) -> Report:
    return {name: average and average.mean, f"{name}_interval": average and average.interval}


@kernel
def _follow_newest(k: Array, period: int, packets: Array, newest: Array, ages: Array) -> None:
    runs, samples, window, nodes = packets.shape
    for run in range(runs):
        for t in range(samples):
            for node in range(nodes):
                for age in range(window):
                    if packets[run, t, age, node] and not newest[run, node] >= k[t] - age * period:
                        newest[run, node] = k[t] - age * period
                ages[run, t, node] = k[t] - newest[run, node]
