"""A network as its filter found it on the wires: the plant, the sensors, who hears whom, and the rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...blocks.models import Instrument, SystemPort
from ...blocks.network import RoundRobinSchedule, Topology
from ...blocks.numerics import square_root
from ...framework import Array, ModelPort, Schedule
from .bounds import Bounds, Method
from .demand import Demand
from .demanded_bounds import DemandedBounds
from .layout import Structure
from .lifting import Lifted, lift

LONGEST_LIFTING = 1000
"""The most steps of the plant between samples. The work grows with their square."""


class Samples(NamedTuple):
    """The matrices for some samples of the sensors, along a first axis."""

    A: Array
    W: Array
    """This and `A` have the a b steps after each sample along their second axis."""
    C: Array
    V: Array
    """This and `C` have a row for each component of each node."""


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkPort(ModelPort):
    type_name = "sensor network"

    model: SystemPort
    """The plant with bounded noise, and with no outputs of its own."""
    sensors: tuple[Instrument, ...]
    schedules: tuple[Schedule, ...]
    hears: Topology
    a: int
    """Steps of the plant for each tick of the filter."""
    b: int
    """Ticks of the filter for each sample of the sensors."""
    initial: Array
    """Each node's first estimate."""
    weights: Array
    """The weights (14), shaped `(b, n)` in order of time."""
    shares: Array
    """The fusion weights (28)."""
    method: Method
    demand: Demand | None = None

    @property
    def filter_period(self) -> int:
        return self.a * self.model.period

    @property
    def sample_period(self) -> int:
        return self.b * self.filter_period

    @cached_property
    def _sources(self) -> list[int]:
        """For each node, the first node that has the same noise. That one's R stands for all of them."""
        first: dict[str | int, int] = {}
        return [first.setdefault(sensor.noise_source or node, node) for node, sensor in enumerate(self.sensors)]

    @cached_property
    def structure(self) -> Structure:
        outputs, widths = zip(*(sensor.D.shape for sensor in self.sensors), strict=True)
        with_whole = self.method == "fused" or (self.demand is not None and self.demand.name == "Y")
        return Structure(self.model.states, self.hears, outputs, self._sources, widths, with_whole)

    def new_bounds(self) -> Bounds:
        opening = np.concatenate([_opening_ages(schedule) for schedule in self.schedules])
        settings = self.structure, self.method, self.shares, self.model.P0, self.b, opening
        return DemandedBounds(*settings, of_fused=self.demand.name == "Y") if self.demand else Bounds(*settings)

    def samples(self, k: Array) -> Samples:
        steps, structure = self.a * self.b, self.structure
        after = self.model.steps((k[:, None] + self.model.period * np.arange(1, steps + 1)).ravel())
        A, W = (
            np.broadcast_to(each, (len(k) * steps, *each.shape[1:])).reshape(len(k), steps, *each.shape[1:])
            for each in (after.A, after.W)
        )
        C, V = (np.zeros((len(k), len(structure.owner), size)) for size in (structure.states, structure.noise_width))
        roots = {source: square_root(self.sensors[source].R.at(k)) for source in set(self._sources)}
        top = 0
        for sensor, source in zip(self.sensors, self._sources, strict=True):
            rows, width = sensor.D.shape
            C[:, top : top + rows] = sensor.C.at(k)
            V[:, top : top + rows, :width] = sensor.D.at(k) @ roots[source]
            top += rows
        return Samples(A, W, C, V)

    def lifted(self, samples: Samples, index: int) -> Lifted:
        return lift(samples.A[index], samples.W[index], self.a, np.sqrt(self.weights))


def _opening_ages(schedule: Schedule) -> Array:
    """As in the paper, the first sample stands in for the turns before it, each with a multiplier of its own."""
    node = schedule.node_of_component
    if isinstance(schedule, RoundRobinSchedule):
        return np.asarray((schedule.first - node) % len(schedule.nodes))
    return np.zeros_like(node)
