"""How a value is spread over the runs."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Axes,
    Drawing,
    EstimatePort,
    Frame,
    Input,
    Port,
    Run,
    SignalPort,
    Trace,
    Wiring,
    parameter,
    size_text,
)
from ...framework.arrays import flat
from ...framework.ports import component_names
from ...framework.time_base import with_unit
from ..metrics.crowds import counts_on
from ..signals.regions import Region, require
from .components import ComponentScope
from .copies import all_of

_POINTS = 400
_TAIL = 0.005  # the share of the runs at each end that may fall off the plot, so that one outlier does not fill it
_MOST_PLOTS = 12


def density(values: Array) -> tuple[Array, Array] | None:
    """Points, and the Gaussian kernel estimate of the density there. None if the values are all but equal.

    The bandwidth is the normal reference rule on the median absolute deviation, as in MATLAB's `ksdensity`.
    """
    low, middle, high = np.quantile(values, [_TAIL, 0.5, 1 - _TAIL])
    if not high - low > 1e-12 * abs(middle):
        return None
    width = np.median(np.abs(values - middle)) / 0.6745 * (4 / 3 / len(values)) ** 0.2
    width = max(width, 2 * (high - low) / _POINTS)  # a narrower peak could fall between the points
    points = np.linspace(low - 3 * width, high + 3 * width, _POINTS)
    # Counting the runs in narrow bins first keeps the cost of many runs to one pass.
    counts, edges = np.histogram(values, 4 * _POINTS, (points[0] - 4 * width, points[-1] + 4 * width))
    centres = (edges[:-1] + np.diff(edges) / 2)[counts > 0]
    kernels = np.exp(-0.5 * np.square((points[:, None] - centres) / width))
    return points, kernels @ counts[counts > 0] / (len(values) * width * np.sqrt(2 * np.pi))


class DensityScope(ComponentScope):
    """The density over the runs of each entry of a signal or an estimate, at the latest tick or a chosen one.

    Each wire gets a curve. A value that is the same in every run is a mark on the axis. When the runs
    are made in batches, it uses the batch that holds `run`: at most 1,000 runs. Copies are pooled with the runs.
    """

    pools = "batch"
    inputs = {"input": Input((SignalPort, EstimatePort), "What to show; all of one size", many=True, gathers=True)}

    show: Literal["x", "P"] = parameter("x", help="Of an estimate: the point, or the entries of P")
    tick: int | None = parameter(None, at_least=0, help="Show the last sample up to this tick; the latest if empty")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        first = wiring.first(Port, "input")
        shape = (first.size,) if isinstance(first, EstimatePort) else next(iter(first.fields().values())).shape
        self._ports = wiring.many("input", Port, shape=shape)
        self._copies = counts_on(wiring, "input")
        signals = [source for source, port in self._ports.items() if isinstance(port, SignalPort)]
        size = int(np.prod(shape))
        chosen = self._chosen(size)
        if self.show == "P":
            require(self._ports, "extent")
            if signals:
                raise wiring.refusal(
                    "input", f"'{signals[0]}' is a signal ({size_text(shape)}), so it has no P to show"
                )
            entries = {f"P({i + 1},{j + 1})": i * size + j for i, j in combinations_with_replacement(chosen, 2)}
            if len(entries) > _MOST_PLOTS:
                entries = {f"P({i + 1},{i + 1})": i * size + i for i in chosen}
        else:
            stem = "entry " if signals else "x"
            names, units = component_names(first, size)
            entries = {with_unit(names[i] if names else f"{stem}{i + 1}", units[i]): i for i in chosen}
        columns = 2 if len(entries) == 4 else 3
        self._plots = [
            (Axes("density", across=name, column=number % columns), entry)
            for number, (name, entry) in enumerate(entries.items())
        ]
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        if self.tick is not None and self.tick >= run.steps:
            self.warn(f"the run ends before tick {self.tick}, so it shows the last sample")

    def draw(self, frame: Frame) -> Iterator[Trace]:
        for colour, (source, port) in enumerate(self._ports.items()):
            k, data = frame.ticks(port.period), frame["input"][source]
            k = k if self.tick is None else k[k <= self.tick]
            if not len(k):
                continue
            if isinstance(port, EstimatePort):
                region = Region(port, data).at(slice(len(k) - 1, len(k)))
                values = flat(region.centre if self.show == "x" else region.matrix)[:, 0]
            else:
                values = flat(data)[:, len(k) - 1]
            for axes, entry in self._plots:
                # Both are always drawn, so that each replaces its own from the frame before.
                curve, nothing = density(values[:, entry]), (np.empty(0), np.empty(0))
                mark = nothing if curve else (np.median(values[:, entry], keepdims=True), np.zeros(1))
                yield Drawing(axes, "", k[-1:], *mark, colour=colour, style="points")
                yield Drawing(
                    axes, all_of(source, self._copies.get(source, 0)), k[-1:], *(curve or nothing), colour=colour
                )
