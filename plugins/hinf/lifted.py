"""The plant and the network as one jump system at the sensors' rate: (13), and with the filter, (15).

    eta  = [x(k); y(k-1); held(k-1); estimate(k)]      less y or held, where the filter cannot see them
    d    = [w(k); v(k); the channel noise of each slot up to k, newest first]
    zeta = [eta; d; s]      s holds the nonlinear terms

Everything at one sample is a linear map of zeta, given the outcome of the network's chain.

An observer is the same filter with the origin moved to its estimate at every sample. Then x is the error before
the latest correction, and `estimate` is that correction. No control input acts on them, and they stay small however
large the state grows.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...blocks.models import Growth, SystemPort, is_zero, zeros
from ...blocks.network import ArrivalChain
from ...blocks.numerics import square_root
from ...framework import Array, Varying, limits, plural
from .modes import Modes

Form: TypeAlias = Literal["held", "arrived", "observer"]
"""What H acts on: the values that the receiver holds, those that have just arrived, or their innovations."""

_TABLE_ENTRIES = 20_000_000


def disturbance_sizes(model: SystemPort, modes: Modes) -> list[int]:
    """Those of w, of v, and of each slot's noise."""
    channel = modes.network.E.shape[1] if modes.network else 0
    return [model.B.shape[1], 0 if is_zero(model.R) else model.R.shape[0], *[channel] * modes.slots]


class Sizes(NamedTuple):
    states: int
    eta: int
    disturbances: int
    zeta: int

    def split(self, maps: Array) -> tuple[Array, Array, Array]:
        """A map's columns for eta, d and s."""
        edge = self.eta + self.disturbances
        return maps[..., : self.eta], maps[..., self.eta : edge], maps[..., edge:]


class Gains(NamedTuple):
    """Filter (14), for each outcome and perhaps each sample."""

    GH: Array
    """[G H], which acts on [estimate; held]."""
    K: Array


class Sample(NamedTuple):
    """The system at one sample, or with a first axis on every array, at all."""

    plant: Array
    """For each outcome, from zeta to [x(k+1); y(k); held(k)]."""
    seen: Array
    """For each outcome, from zeta to what the filter sees: [estimate(k); held(k)]."""
    L: Array
    Gamma_roots: Array
    """For each term, the map from x whose length bounds its standard deviation."""
    noise_root: Array
    """Of the covariance of d."""

    def closed(self, GH: Array) -> Array:
        """For each outcome, from zeta to the next eta."""
        return np.concatenate([self.plant, GH @ self.seen], axis=-2)

    def error(self, K: Array) -> Array:
        """For each outcome, from eta to z - z_hat."""
        n, size = self.L.shape[-1], self.plant.shape[-2] + self.L.shape[-1]
        return np.asarray(self.L[..., None, :, :] @ np.eye(n, size) - K @ np.eye(n, size, size - n))


class Lifted(NamedTuple):
    sizes: Sizes
    modes: Modes
    samples: Sample
    first_root: Array
    """Of the second moment of x(0)."""
    period: int
    form: Form

    @property
    def chain(self) -> ArrivalChain:
        return self.modes.chain

    @property
    def horizon(self) -> int:
        return len(self.samples.L)

    def at(self, t: int) -> Sample:
        return Sample(*(each[t] for each in self.samples))

    def zero_gains(self) -> Gains:
        (_, count, seen, _), (_, signals, n) = self.samples.seen.shape, self.samples.L.shape
        return Gains(np.zeros((self.horizon, count, n, seen)), np.zeros((self.horizon, count, signals, n)))


def lift(model: SystemPort, modes: Modes, form: Form, horizon: int) -> Lifted:
    n, m, network, ages = model.states, model.outputs, modes.network, modes.chain.ages
    f, g, Gamma = model.growth or Growth(zeros(n, 0), zeros(m, 0), zeros(0, n, n))
    parts, noises = (
        [n, m * (form == "held" or modes.slots > 1), m * (form == "held"), n],
        disturbance_sizes(model, modes),
    )
    sizes = Sizes(n, sum(parts), sum(noises), sum(parts) + sum(noises) + Gamma.shape[0])
    subject = f"over {plural(horizon, 'sample')} and {plural(len(ages), 'mode')}, the lifted system"
    limits.refuse_above(_TABLE_ENTRIES, horizon * len(ages) * sizes.eta * sizes.zeta, subject, "entries")
    limits.refuse_above(_TABLE_ENTRIES, max(horizon, len(ages)) * sizes.zeta**2, subject, "entries in its moments")
    k = model.period * np.arange(horizon)
    x, y_before, held_before, estimate, w, v, *channel, s = np.split(np.eye(sizes.zeta), np.cumsum(parts + noises))
    if form == "observer":
        x, estimate = x - estimate, 0 * estimate

    def at(value: Varying, ticks: Array = k) -> Array:
        return np.broadcast_to(value.at(ticks), (horizon, *value.shape))

    following = at(model.A) @ x + at(model.B) @ w + at(f) @ s
    y = at(model.C) @ x + at(model.M or zeros(m, len(w))) @ w + at(g) @ s
    noise_root = w.T @ square_root(at(model.Q)) @ w
    if len(v):
        y, noise_root = y + at(model.D) @ v, noise_root + v.T @ square_root(at(model.R)) @ v
    held = held_before if form == "held" else np.zeros(())
    for age, noise in enumerate(channel):  # (7)
        sent = y_before[None] if age else y
        if network:
            times = network.times(network.slots * k // network.period - age)
            sent = sent + at(network.E, times) @ noise
            noise_root = noise_root + noise.T @ square_root(at(network.V, times)) @ noise
        held = np.where((ages == age)[:, :, None], sent[:, None], held)

    def stacked(*maps: Array) -> Array:
        return np.concatenate([np.broadcast_to(each, (*held.shape[:2], *each.shape[-2:])) for each in maps], axis=2)

    d = slice(sizes.eta, sizes.eta + sizes.disturbances)
    samples = Sample(
        plant=stacked(following[:, None], y[:, None, : len(y_before)], held[:, :, : len(held_before)]),
        seen=stacked(estimate, held),
        L=at(model.L),
        Gamma_roots=square_root(at(Gamma)).swapaxes(2, 3),
        noise_root=noise_root[:, d, d],
    )
    first_root = np.column_stack([square_root(model.P0), model.x0 * (form != "observer")])
    return Lifted(sizes, modes, samples, first_root, model.period, form)
