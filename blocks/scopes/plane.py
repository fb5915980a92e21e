"""Two components of the state against each other."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from ...framework import (
    Array,
    Axes,
    Drawing,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Port,
    Run,
    Scope,
    SignalPort,
    Trace,
    Wiring,
    parameter,
    plural,
)
from ..metrics.estimates import Estimates
from ..signals.regions import Region
from .copies import NODE, all_of, check_node, of_node, shown_copies, truth_of_node
from .estimate import band_of, shown_run, state_names

_TRACK_POINTS = 3000


class PlaneScope(Scope):
    """The state plane: each estimate's track and its moving outline, and the truth.

    A set's outline is its shadow on the plane. A Gaussian's ellipse reaches `sigmas` standard
    deviations; at 2 it holds the state 86% of the time. A single state has no plane, and nothing is drawn.
    Copies are drawn as a point each, and one `node` has its track and outline.
    """

    inputs = {
        "truth": Input(SignalPort, "The true state", optional=True, gathers=True),
        "estimate": Input(EstimatePort, "One or more estimates of the same state", many=True, gathers=True),
    }

    components: list[int] | None = parameter(None, at_least=1, help="Two, counting from 1; the first two if empty")
    sigmas: float = parameter(2, above=0, help="Size of a Gaussian's ellipse")
    ellipses: int = parameter(0, at_least=0, at_most=1000, help="The most earlier ellipses to leave along the track")
    equal: bool = parameter(False, help="One scale both ways, as on a map")
    node: int = NODE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring, self.warn, "extent")
        check_node(self.node, *self._estimates.copies.values())
        # A graph that is given a system of one state should still run.
        self._idle = self.components is None and self._estimates.size == 1
        components = self.components or [1, min(2, self._estimates.size)]
        if len(components) != 2:
            raise InputError(f"it needs two numbers, not {len(components)}", parameter="components")
        if max(components) > self._estimates.size:
            raise InputError(f"the state has only {plural(self._estimates.size, 'component')}", parameter="components")
        self._pair = np.array(components) - 1
        names = state_names(self._estimates)
        self._axes = Axes(names[self._pair[1]], across=names[self._pair[0]], equal=self.equal)
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        self._truth = _Spaced(_TRACK_POINTS)
        self._tracks = {source: _Spaced(_TRACK_POINTS) for source in self._estimates.ports}
        self._trails = {source: _Spaced(self.ellipses + 1) for source in self._estimates.ports}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        if self._idle:
            return
        axes, pair = self._axes, self._pair
        for colour, aligned in enumerate(self._estimates.align(frame)):
            wire, k = aligned.source, aligned.k
            if not len(k):
                continue
            if copies := self._estimates.copies.get(wire):
                points = shown_copies(self, aligned.x, copies)[:, -1, pair]
                yield Drawing(axes, all_of(wire, copies), k, *points.T, colour=colour, style="points")
                aligned = of_node(aligned, copies, self.node)
            source, _, x, region, _ = aligned
            assert region
            (scale, label), claim = band_of(source, region.port, self.sigmas), region.port.claim
            yield Drawing(axes, source, k, *self._tracks[wire].add(self.shown(x)[:, pair]).T, colour=colour)
            # The first is only the prior, and the last is the moving one.
            outlines = self._trails[wire].add(
                np.arange(len(k)), partial(self._outlines, shown_run(self, region), scale)
            )
            yield Drawing(
                axes, label, k, *_strokes(outlines[-1:])[:, :-1], colour=colour, style="area", __claim__=claim
            )
            yield Drawing(axes, "", k, *_strokes(outlines[1:]), colour=colour, fit=False, __claim__=claim)
        if self._estimates.truth and frame["truth"].shape[1]:
            track = self._truth.add(self.shown(truth_of_node(self._estimates, frame["truth"], self.node))[:, pair])
            yield Drawing(axes, f"truth[{self.node}]" if self._estimates.truths else "truth", frame.k, *track.T)
            yield Drawing(axes, "", frame.k, *track[-1:].T, style="points")

    def _outlines(self, region: Region, scale: float, samples: Array) -> Array:
        region, (across, up) = region.at(samples), self._pair.tolist()
        centres = region.centre[0][:, None, self._pair]
        return np.asarray(centres + scale * (region.outline((across, up))[0] - centres))


class _Spaced:
    """Evenly spaced samples of a growing sequence, from its first on."""

    def __init__(self, room: int) -> None:
        self._room, self._stride, self._count = room, 1, 0
        self._kept: Array | None = None

    def add(self, samples: Array, make: Callable[[Array], Array] = np.asarray) -> Array:
        """Those that are kept, and then the latest. `make` turns only those into what is kept."""
        before, self._count, stride = self._count, self._count + len(samples), self._stride
        while -(-self._count // self._stride) > self._room:
            self._stride *= 2
        new = make(np.concatenate([samples[-before % self._stride :: self._stride], samples[-1:]]))
        whole = new if self._kept is None else np.concatenate([self._kept[:: self._stride // stride], new])
        self._kept = whole[:-1]
        return whole


def _strokes(outlines: Array) -> Array:
    """x and y round each outline, with a NaN after each."""
    return np.concatenate([outlines, np.full((len(outlines), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
