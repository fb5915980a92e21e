"""A quantiser, and what its levels tell a receiver."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...framework import (
    Array,
    Caveat,
    Frame,
    InputError,
    PacketPort,
    Port,
    Run,
    Step,
    Varying,
    Worth,
    kernel,
    parameter,
    plural,
)
from ...framework.ports import Effect, applied
from ..filters.reception.readings import LinkEffect, Readings, Undoing
from ..numerics.linalg import pick
from .link import Link, values_differ

_CELLS = Caveat(Worth.APPROXIMATE, "it keeps only the mean and variance of what a quantiser's cell says")
_DITHERED = Caveat(Worth.APPROXIMATE, "it takes a dither for Gaussian noise")
_SLACK = 1e-13  # as a share of a value: what rounding may have moved the edge of its cell


class _Levels(NamedTuple):
    """For some samples, and each component."""

    step: Array
    limit: Array
    density: float
    """It is 0 if the levels are evenly spaced."""


class Quantiser(Link):
    """Rounds each value to one of some levels. A filter is told, and uses the whole cell of the level that arrives.

        uniform       the nearest multiple of `step`
        logarithmic   plus or minus step * density^i for a whole i, within a share (1 - density) / (1 + density)

    With a `limit` it saturates at the level to which that rounds. With `dither` it adds an even noise of one
    step's width and the receiver takes that off again, so the error is white with variance step^2 / 12.
    """

    step: Varying = parameter(0.1, above=0, help="Between levels, or one of the logarithmic levels; may use k")
    levels: Literal["uniform", "logarithmic"] = parameter("uniform", help="How the levels are spaced")
    density: float = parameter(0.8, above=0, below=1, help="Ratio of one logarithmic level to the next")
    limit: Varying | None = parameter(None, above=0, help="Largest magnitude; it does not saturate if empty")
    dither: bool = parameter(False, help="Subtractive dither, for uniform levels")

    def _describe(self, packets: PacketPort) -> dict[str, Port]:
        if self.dither and (self.levels != "uniform" or self.limit):
            raise InputError("it makes the error white only for uniform levels with no limit", parameter="dither")
        because, limit = f"the input has {plural(packets.size, 'component')}", self.limit or Varying.fixed(np.zeros(1))
        self._step, self._limit = (each.vector(packets.size, because) for each in (self.step, limit))
        if self.limit and self.levels == "uniform" and (self._limit.first <= self._step.first / 2).any():
            raise InputError("it is at most half a step, so every value would become 0", parameter="limit")
        self._density = float(self.density * (self.levels != "uniform"))
        effect = _Quantised(self._step, self._limit, self._density, self.dither)
        return {"output": applied(values_differ(packets) if self.dither else packets, effect)}

    def start(self, run: Run) -> None:
        super().start(run)
        self._random = run.random("dither") if self.dither else None

    def prepare(self, frame: Frame) -> Step:
        step, limit = (self._of_stamps(each, frame.k) for each in (self._step, self._limit))
        levels = _Levels(step, limit, self._density)
        dither = np.zeros((1, 1, levels.step.shape[1]))
        if self._random:
            dither = self._by_stamp(self._random.uniform(len(frame.k), self._step.shape[0]) - 0.5)
        return _quantise.bind(levels, dither, *self._ends(frame))

    def _of_stamps(self, values: Varying, k: Array) -> Array:
        """A late packet has the levels of the tick at which it was sampled, which are what its filter will use."""
        if values.constant or self._ages == 1:
            return self._each_age(values.at(k))
        stamps = (k[:, None] - self._period * np.arange(self._ages)).clip(0)
        return values.at(stamps.ravel()).reshape(len(k), -1)


class _Quantised(LinkEffect):
    def __init__(self, step: Varying, limit: Varying, density: float, dithered: bool) -> None:
        super().__init__("its measurements are quantised, which it does not allow for")
        self._step, self._limit, self._density, self._dithered = step, limit, density, dithered
        self.any_origin = dithered

    def allowed_for(self, packets: PacketPort, bounds: bool, before: Sequence[Effect]) -> tuple[bool, list[Caveat]]:
        if bounds:
            return True, []
        return True, [_DITHERED] * bool(before) if self._dithered else [_CELLS]

    def undoing(self, readings: Readings, given: Undoing) -> Step:
        levels = _Levels(self._step.at(given.k), self._limit.at(given.k), self._density)
        return _widen.bind(levels, self._dithered and not given.bounds, given.places, readings)


@kernel
def _level(value: float, step: float, density: float) -> float:
    if density == 0:
        return float(step * np.rint(value / step))
    if value == 0 or np.isnan(value):
        return value
    # The cell of the level u is from u (1 + density) / 2 up to that over the density.
    power = np.ceil(np.log(abs(value) / (step * (1 + density) / 2)) / np.log(density))
    return float(step * density**power * (1.0 if value > 0 else -1.0))


@kernel
def _quantise(
    levels: _Levels, dither: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, first: int, last: int
) -> None:
    for run in range(max(len(y_out), len(arrived_out))):
        for t in range(first, last):
            for i in range(y.shape[2]):
                step, limit = levels.step[pick(levels.step, t), i], levels.limit[pick(levels.limit, t), i]
                offset = step * dither[pick(dither, run), min(t, dither.shape[1] - 1), i]
                value = y[pick(y, run), t, i] + offset
                value = (limit if value > limit else -limit if value < -limit else value) if limit else value
                y_out[pick(y_out, run), t, i] = _level(value, step, levels.density) - offset
                arrived_out[pick(arrived_out, run), t, i] = arrived[pick(arrived, run), t, i]


@kernel
def _upper_edge(level: float, step: float, density: float) -> float:
    """The most that can have been rounded to this level, or to any below it."""
    if density == 0:
        return level + step / 2 + _SLACK * (abs(level) + step)
    return level * (1 + density) / (2 * density if level > 0 else 2.0) + _SLACK * 1e3 * abs(level)


@kernel
def _widen(levels: _Levels, as_noise: bool, places: Array, readings: Readings, t: int, last: int) -> None:
    low, high, noise, density = readings.low, readings.high, readings.noise, levels.density
    for i in range(len(places)):
        a, step, limit = places[i], levels.step[pick(levels.step, t), i], levels.limit[pick(levels.limit, t), i]
        top = _level(limit, step, density) * (1 - 1e-9) if limit else np.inf
        for run in range(len(low) if a >= 0 else 0):
            if as_noise:
                noise[run, a, a] += step * step / 12
                continue
            most, least = high[run, a], low[run, a]
            doubt = 3 * np.sqrt(noise[run, a, a])  # of a channel that came after it
            cell = _upper_edge(most, step, density) + _upper_edge(-most, step, density)
            if doubt > 0 and 3 * readings.spread[run, a, a] <= cell * cell:
                # The state stays in its cell, so averaging that noise would say nothing. Take every level that fits.
                most, least = _level(most + 2 * doubt, step, density), _level(least - 2 * doubt, step, density)
                for b in range(low.shape[1]):
                    noise[run, a, b] = noise[run, b, a] = doubt = 0.0
            elif doubt > 0:  # nearer to that, more of the cell's error is the same at each sample
                noise[run, a, a] *= 1 + cell * cell / (6 * readings.spread[run, a, a])
            high[run, a] = np.inf if most + doubt >= top else _upper_edge(most, step, density)
            low[run, a] = -np.inf if least - doubt <= -top else -_upper_edge(-least, step, density)
