"""A fading channel, and what a receiver can make of its output."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Caveat,
    Claim,
    Frame,
    Output,
    PacketPort,
    Port,
    Run,
    SignalPort,
    Step,
    Varying,
    Worth,
    kernel,
    parameter,
    plural,
)
from ...framework.ports import Effect, applied
from ..filters.reception.readings import LinkEffect, Readings, Undoing
from ..models.system import is_zero
from ..numerics.linalg import pick
from .link import Link, values_differ

_BY_STATISTICS = Caveat(Worth.APPROXIMATE, "it takes the noise of a fading channel from its own prediction")
_JUDGED_BEFORE = Caveat(Worth.APPROXIMATE, "a trigger judged the values before a fading channel added its noise")
_RAYLEIGH_VARIANCE = 4 / np.pi - 1  # as a share of the squared mean
_DEEPEST = 1e-100  # a gain below this has carried nothing
_SLACK = 1e-15


class Fading(Link):
    """Multiplies each value by a random gain, and adds the receiver's noise. All the gains are independent.

        z = g y + n     n ~ N(0, noise)

    If the gain is `known`, a filter uses z / g, with the noise noise / g^2. If not, it knows only the gain's mean
    and variance, and counts (g - mean) y as more noise. An ellipsoid stays guaranteed if there is no `noise`, and
    the gain is known or uniform.
    """

    outputs = {**Link.outputs, "gain": Output(SignalPort, "g of each component", on_demand=True)}

    gain: Literal["rayleigh", "uniform"] = parameter("rayleigh", help="The distribution of g")
    mean: float = parameter(1, above=0, help="The mean of g")
    spread: float = parameter(0.5, at_least=0, at_most=1, help="A uniform g is within this share of its mean")
    noise: Varying = parameter(0, at_least=0, help="Variance of n: one, or one for each component", example=0.01)
    known: bool = parameter(True, help="The receiver knows each g, as it does from a pilot signal")

    def _describe(self, packets: PacketPort) -> dict[str, Port]:
        self._noise = self.noise.vector(packets.size, f"the input has {plural(packets.size, 'component')}")
        gain = SignalPort(shape=(packets.size,), period=packets.period, claim=Claim())
        spread = self.spread if self.gain == "uniform" else None
        effect = _Faded(gain if self.known else None, self.mean, spread, self._noise)
        return {"output": applied(values_differ(packets), effect), "gain": gain}

    def start(self, run: Run) -> None:
        super().start(run)
        self._gains, self._noises = run.random("gain"), run.random("noise")

    def prepare(self, frame: Frame) -> Step:
        shape = len(frame.k), self._noise.shape[0]
        draws, noise = self._gains.uniform(*shape), self._noises.normal(*shape) * np.sqrt(self._noise.at(frame.k))
        uniform = self.gain == "uniform"
        gains = self.mean * (1 + self.spread * (2 * draws - 1) if uniform else np.sqrt(-4 / np.pi * np.log1p(-draws)))
        if len(frame["gain"]):
            frame["gain"][...] = gains
        drawn = self._by_stamp(np.stack([gains, noise], axis=3).reshape(len(gains), len(frame.k), -1))
        return _fade.bind(drawn, *self._ends(frame))


class _Faded(LinkEffect):
    def __init__(self, gain: SignalPort | None, mean: float, spread: float | None, noise: Varying) -> None:
        super().__init__("its measurements come through a fading channel, which it does not allow for")
        self.taps, self._mean, self._spread, self._noise = (gain,) if gain else (), mean, spread, noise
        self.any_origin = gain is not None

    def allowed_for(self, packets: PacketPort, bounds: bool, before: Sequence[Effect]) -> tuple[bool, list[Caveat]]:
        is_noisy = not is_zero(self._noise)
        if bounds:
            if is_noisy:
                return False, [
                    Caveat(Worth.VOID, "a fading channel adds Gaussian noise, which no set holds", warns=True)
                ]
            if not self.taps and self._spread is None:
                return False, [Caveat(Worth.VOID, "an unknown Rayleigh gain has no bounds", warns=True)]
            return True, []
        if self.taps:
            return True, [_JUDGED_BEFORE] * (is_noisy and any(each.caveat.topic == "silence" for each in before))
        # The filter predicts the measurement, and not what an earlier fading has made of it.
        return not any(isinstance(each, _Faded) for each in before), [_BY_STATISTICS]

    def undoing(self, readings: Readings, given: Undoing) -> Step:
        common = self._noise.at(given.k), given.rows, given.places, readings
        if self.taps:
            return _divide.bind(*given.tapped[0], None, 0.0, 0.0, *common)
        variance = _RAYLEIGH_VARIANCE if self._spread is None else self._spread**2 / 3
        doubt = (0.0, float(self._spread or 0)) if given.bounds else (variance, 0.0)
        return _divide.bind(np.zeros((0, 0, 0)), given.rows, float(self._mean), *doubt, *common)


@kernel
def _fade(drawn: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, first: int, last: int) -> None:
    """`drawn` has the gain and then the noise of each entry."""
    for run in range(len(drawn)):
        for t in range(first, last):
            for i in range(y.shape[2]):
                y_out[run, t, i] = drawn[run, t, 2 * i] * y[pick(y, run), t, i] + drawn[run, t, 2 * i + 1]
                arrived_out[pick(arrived_out, run), t, i] = arrived[pick(arrived, run), t, i]


@kernel
def _divide(
    gains: Array, gain_rows: Array, mean: float | None, variance: float, spread: float, channel_noise: Array,
    rows: Array, places: Array, readings: Readings, t: int, last: int,
) -> None:  # fmt: skip
    """By the gain, or else by its `mean`, as a share of which it has that `variance`, or is within that `spread`."""
    low, high, noise = readings.low, readings.high, readings.noise
    for run in range(len(low) if rows[t] >= 0 else 0):
        for i in range(len(places)):
            a = places[i]
            if a < 0 or np.isnan(low[run, a]):
                continue
            gain = gains[run, gain_rows[t], i] if mean is None else mean
            if not gain > _DEEPEST:
                low[run, a] = high[run, a] = np.nan
                continue
            noise[run, a, a] += channel_noise[pick(channel_noise, t), i]
            for b in range(low.shape[1]):
                noise[run, a, b] /= gain
                noise[run, b, a] /= gain
            if variance:
                noise[run, a, a] += variance * (readings.expected[run, a] ** 2 + readings.spread[run, a, a])
            least, most = gain * (1 - spread), gain * (1 + spread)
            if spread:
                least, most = max(least * (1 - _SLACK), _DEEPEST), most * (1 + _SLACK)
            low[run, a] /= most if low[run, a] > 0 else least
            high[run, a] /= least if high[run, a] > 0 else most
