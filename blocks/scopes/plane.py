"""Two components of the state against each other."""

from collections.abc import Iterator, Mapping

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
from ..numerics.linalg import square_root
from .estimate import band_of, state_names

_TRACK_POINTS = 3000
_ANGLES = np.linspace(0, 2 * np.pi, 65)
_CIRCLE = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / np.cos(_ANGLES[1] / 2)  # the polygon lies outside


class PlaneScope(Scope):
    """The state plane: each estimate's track and its moving ellipse, and the truth.

    An ellipsoid's ellipse is its exact shadow on the plane. A Gaussian's reaches `sigmas` standard
    deviations; at 2 it holds the state 86% of the time. A single state has no plane, and nothing is drawn.
    """

    inputs = {
        "truth": Input(SignalPort, "The true state", optional=True),
        "estimate": Input(EstimatePort, "One or more estimates of the same state", many=True),
    }

    components: list[int] | None = parameter(None, at_least=1, help="Two, counting from 1; the first two if empty")
    sigmas: float = parameter(2, above=0, help="Size of a Gaussian's ellipse")
    ellipses: int = parameter(0, at_least=0, at_most=1000, help="The most earlier ellipses to leave along the track")
    equal: bool = parameter(False, help="One scale both ways, as on a map")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring)
        # A graph that is given a system of one state should still run.
        self._idle = self.components is None and self._estimates.size == 1
        components = self.components or [1, min(2, self._estimates.size)]
        if len(components) != 2:
            raise InputError(f"it needs two numbers, not {len(components)}", parameter="components")
        if max(components) > self._estimates.size:
            raise InputError(f"the state has only {plural(self._estimates.size, 'component')}", parameter="components")
        self._pair = np.array(components) - 1
        names = state_names(self._estimates.ports.values(), self._estimates.size)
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
        for colour, (source, k, x, P, _) in enumerate(self._estimates.align(frame)):
            assert P is not None
            if not len(k):
                continue
            scale, label = band_of(source, self._estimates.ports[source], self.sigmas)
            centres, shapes = self.shown(x)[:, pair], scale**2 * self.shown(P)[:, pair][:, :, pair]
            yield Drawing(axes, source, k, *self._tracks[source].add(centres).T, colour=colour)
            # The first is only the prior, and the last is the moving one.
            ellipses = self._trails[source].add(np.concatenate([centres[:, :, None], shapes], axis=2))
            yield Drawing(axes, label, k, *_outlines(ellipses[-1:])[:, :-1], colour=colour, style="area")
            yield Drawing(axes, "", k, *_outlines(ellipses[1:]), colour=colour, fit=False)
        if self._estimates.truth and frame["truth"].shape[1]:
            track = self._truth.add(self.shown(frame["truth"])[:, pair])
            yield Drawing(axes, "truth", frame.k, *track.T)
            yield Drawing(axes, "", frame.k, *track[-1:].T, style="points")


class _Spaced:
    """Evenly spaced samples of a growing sequence, from its first on."""

    def __init__(self, room: int) -> None:
        self._room, self._stride, self._count = room, 1, 0
        self._kept: Array | None = None

    def add(self, samples: Array) -> Array:
        """Those that are kept, and then the latest."""
        kept = samples[:0] if self._kept is None else self._kept
        kept = np.concatenate([kept, samples[-self._count % self._stride :: self._stride]])
        while len(kept) > self._room:
            kept, self._stride = kept[::2], 2 * self._stride
        self._kept, self._count = kept, self._count + len(samples)
        return np.concatenate([kept, samples[-1:]])


def _outlines(ellipses: Array) -> Array:
    """x and y round each ellipse, given as [centre, shape], with a NaN after each."""
    points = ellipses[:, :, :1] + square_root(ellipses[:, :, 1:]) @ _CIRCLE
    return np.pad(points, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).swapaxes(0, 1).reshape(2, -1)
