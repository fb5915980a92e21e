"""What a receiver knows of each value that was sent, once it has undone what the link did to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....framework import Array, Caveat, Frame, Packet, PacketPort, Port, Step, Wiring, Worth, kernel
from ....framework.ports import Effect
from ...numerics.linalg import pick

_MOVING_ORIGIN = Caveat(
    Worth.VOID, "the plant's `recentre` moves the origin, which changes what its link does to the values", warns=True
)


class Readings(NamedTuple):
    """One sample of each run: what was sent, plus a noise of covariance `noise`, lies between `low` and `high`."""

    low: Array
    """NaN for a component of which nothing is known."""
    high: Array
    noise: Array
    expected: Array
    """The receiver's prediction of what was sent, if it has a covariance."""
    spread: Array
    """The covariance of that prediction's error."""


class Undoing(NamedTuple):
    """What an effect is given, to make its step for a frame."""

    k: Array
    rows: Array
    """For each sample its row of the packets, or -1 if none is due."""
    places: Array
    bounds: bool
    tapped: list[tuple[Array, Array]]
    """The data of each of its `taps`, with the row for each sample."""
    memory: Array
    """Three numbers for each run and component, NaN at first, that it may keep from one sample to the next."""


class LinkEffect(Effect):
    """An effect that a receiver knows how to undo."""

    taps: tuple[Port, ...] = ()
    """The outputs of its block that the receiver is taken to know."""
    any_origin = False
    """Once it is undone, it has treated all values alike, wherever they are measured from."""

    def allowed_for(self, packets: PacketPort, bounds: bool, before: Sequence[Effect]) -> tuple[bool, list[Caveat]]:
        """Whether a filter with `bounds`, or else a covariance, can undo it, and what is then to be said of that."""
        raise NotImplementedError

    def undoing(self, readings: Readings, given: Undoing) -> Step:
        """The step that turns the readings of its output into those of its input, at one sample."""
        raise NotImplementedError

    def balls(self) -> Array | None:
        """If its intervals are the radii of balls, the ball of each component."""
        return None


class Decoder:
    """The effects on some packets that a receiver can undo. `silence` says whether it may use what did not arrive."""

    def __init__(
        self, wiring: Wiring, packets: PacketPort, *, bounds: bool, silence: bool = True, recentred: bool = False
    ) -> None:
        self._packets, self._bounds = packets, bounds
        self._effects: list[tuple[LinkEffect, Array, list[tuple[str, int]]]] = []
        self.lifted: list[Caveat] = []
        """The caveats of the packets that no longer apply."""
        self.caveats: list[Caveat] = []
        known = () if packets.caveat else packets.claim.effects  # or else the values are not all of their own ticks
        for number, (effect, places) in enumerate(known):
            here = places[places >= 0]
            before = [other for other, where in known[:number] if np.isin(where, here).any()]
            if not len(here):
                self.lifted.append(effect.caveat)
            elif recentred and isinstance(effect, LinkEffect) and not effect.any_origin:
                self.lifted.append(effect.caveat)
                self.caveats.append(_MOVING_ORIGIN)
            elif isinstance(effect, LinkEffect) and (silence or effect.caveat.topic != "silence"):
                can, caveats = effect.allowed_for(packets, bounds, before)
                self.caveats += caveats
                if can:
                    self._effects.append((effect, places, [(wiring.tap(tap), tap.period) for tap in effect.taps]))
                    self.lifted.append(effect.caveat)

    def __bool__(self) -> bool:
        return bool(self._effects)

    @property
    def uses_silence(self) -> bool:
        return any(effect.caveat.topic == "silence" for effect, *_ in self._effects)

    @property
    def balls(self) -> tuple[int, ...]:
        """The sizes of the runs of components whose half-widths are the semi-axes of one ellipsoid."""
        size = self._packets.size
        joins_the_last, touched = np.zeros(size, bool), np.zeros(size, int)
        for effect, places, _ in self._effects:
            touched[places[places >= 0]] += 1
            if (ball := effect.balls()) is not None:
                joins_the_last[places[1:][(places[1:] > 0) & (places[:-1] >= 0) & (np.diff(ball) == 0)]] = True
        joins_the_last[1:] &= (touched[1:] == 1) & (touched[:-1] == 1)
        return tuple(np.diff([*np.flatnonzero(~joins_the_last), size]).tolist())

    def start(self, expected: Array, spread: Array) -> list[Array]:
        """Returns what it carries from one sample to the next."""
        runs, m = expected.shape
        self.readings = Readings(np.empty((runs, m)), np.empty((runs, m)), np.zeros((runs, m, m)), expected, spread)
        self._memories = [np.full((runs, m, 3), np.nan) for _ in self._effects]
        return self._memories

    def steps(self, frame: Frame, packets: Packet, rows: Array) -> list[Step]:
        """In turn, they fill `readings` for one sample."""
        steps = [_take.bind(rows, *packets, self.readings)]
        for (effect, places, taps), memory in zip(self._effects[::-1], self._memories[::-1], strict=True):
            tapped = [(frame[name], np.searchsorted(frame.ticks(period), frame.k)) for name, period in taps]
            steps.append(effect.undoing(self.readings, Undoing(frame.k, rows, places, self._bounds, tapped, memory)))
        return steps


@kernel
def _take(rows: Array, y: Array, arrived: Array, readings: Readings, t: int, last: int) -> None:
    runs, m = readings.low.shape
    for run in range(runs):
        for a in range(m):
            came = rows[t] >= 0 and arrived[pick(arrived, run), rows[t], a]
            readings.low[run, a] = readings.high[run, a] = y[pick(y, run), rows[t], a] if came else np.nan
            for b in range(m):
                readings.noise[run, a, b] = 0.0
