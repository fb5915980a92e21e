"""The plant and the network as one jump system at the sensors' rate: (13), and with the filter, (15).

    eta  = [x(k); y(k-1); held(k-1); estimate(k)]
    d    = [w(k); the channel noise of each slot up to k, newest first]
    zeta = [eta; d; s]      s holds the nonlinear terms

Everything at one sample is a linear map of zeta, given the mode.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.models.system import Growth, SystemPort, is_zero, zeros
from ...blocks.network.markov_network import Network
from ...blocks.numerics.linalg import square_root
from ...framework import Array, Varying, limits, plural
from .modes import Chain

_TABLE_ENTRIES = 20_000_000


class Sizes(NamedTuple):
    states: int
    eta: int
    disturbances: int
    zeta: int

    @classmethod
    def of(cls, model: SystemPort, network: Network) -> "Sizes":
        eta, d = 2 * (model.states + model.outputs), model.B.shape[1] + network.slots * network.E.shape[1]
        d += 0 if is_zero(model.R) else model.R.shape[0]
        return cls(model.states, eta, d, eta + d + (model.growth.Gamma.shape[0] if model.growth else 0))

    def split(self, maps: Array) -> tuple[Array, Array, Array]:
        """A map's columns for eta, d and s."""
        edge = self.eta + self.disturbances
        return maps[..., : self.eta], maps[..., self.eta : edge], maps[..., edge:]


class Gains(NamedTuple):
    """Filter (14), for each mode and perhaps each sample."""

    GH: Array
    """[G H], which acts on [estimate; held]."""
    K: Array


class Sample(NamedTuple):
    """The system at one sample, or with a first axis on every array, at all."""

    plant: Array
    """For each mode, from zeta to [x(k+1); y(k); held(k)]."""
    seen: Array
    """For each mode, from zeta to what the filter sees: [estimate(k); held(k)]."""
    L: Array
    Gamma_roots: Array
    """For each term, the map from x whose length bounds its standard deviation."""
    noise_root: Array
    """Of the covariance of d."""

    def closed(self, GH: Array) -> Array:
        """For each mode, from zeta to the next eta."""
        return np.concatenate([self.plant, GH @ self.seen], axis=-2)

    def error(self, K: Array) -> Array:
        """For each mode, from eta to z - z_hat."""
        n, size = self.L.shape[-1], self.plant.shape[-2] + self.L.shape[-1]
        return np.asarray(self.L[..., None, :, :] @ np.eye(n, size) - K @ np.eye(n, size, size - n))


class Lifted(NamedTuple):
    sizes: Sizes
    chain: Chain
    samples: Sample
    first_root: Array
    """Of the second moment of x(0)."""
    period: int

    @property
    def horizon(self) -> int:
        return len(self.samples.L)

    def at(self, t: int) -> Sample:
        return Sample(*(each[t] for each in self.samples))

    def zero_gains(self) -> Gains:
        (_, modes, seen, _), (_, signals, n) = self.samples.seen.shape, self.samples.L.shape
        return Gains(np.zeros((self.horizon, modes, n, seen)), np.zeros((self.horizon, modes, signals, n)))


def lift(model: SystemPort, network: Network, chain: Chain, horizon: int) -> Lifted:
    sizes, modes = Sizes.of(model, network), len(chain.within)
    subject = f"over {plural(horizon, 'sample')} and {plural(modes, 'mode')}, the lifted system"
    limits.refuse_above(_TABLE_ENTRIES, horizon * modes * sizes.eta * sizes.zeta, subject, "entries")
    limits.refuse_above(_TABLE_ENTRIES, max(horizon, modes) * sizes.zeta**2, subject, "entries in its moments")
    k = model.period * np.arange(horizon)
    n, m, q, slots = model.states, model.outputs, model.B.shape[1], network.slots
    f, g, Gamma = model.growth or Growth(zeros(n, 0), zeros(m, 0), zeros(0, n, n))
    r = 0 if is_zero(model.R) else model.R.shape[0]
    edges = np.cumsum([n, m, m, n, q, r, *[network.E.shape[1]] * slots])
    x, y_before, held_before, estimate, w, sensor, *channel, s = np.split(np.eye(sizes.zeta), edges)

    def at(value: Varying, ticks: Array = k) -> Array:
        return np.broadcast_to(value.at(ticks), (horizon, *value.shape))

    following = at(model.A) @ x + at(model.B) @ w + at(f) @ s
    y = at(model.C) @ x + at(model.M or zeros(m, q)) @ w + at(g) @ s
    noise_root = w.T @ square_root(at(model.Q)) @ w
    if r:
        y, noise_root = y + at(model.D) @ sensor, noise_root + sensor.T @ square_root(at(model.R)) @ sensor
    held = held_before
    for slot in range(slots):  # (7), oldest slot first
        v, times = channel[-1 - slot], network.times(slots * np.arange(horizon) + slot + 1 - slots)
        sent = (y if slot == slots - 1 else y_before) + at(network.E, times) @ v
        speaks = chain.speakers[:, slot, None] == network.node_of_component
        held = np.where(speaks[:, :, None], sent[:, None], held)
        noise_root = noise_root + v.T @ square_root(at(network.V, times)) @ v

    def stacked(*maps: Array) -> Array:
        return np.concatenate([np.broadcast_to(each, (*held.shape[:2], *each.shape[-2:])) for each in maps], axis=2)

    d = slice(sizes.eta, sizes.eta + sizes.disturbances)
    samples = Sample(
        plant=stacked(following[:, None], y[:, None], held),
        seen=stacked(estimate, held),
        L=at(model.L),
        Gamma_roots=square_root(at(Gamma)).swapaxes(2, 3),
        noise_root=noise_root[:, d, d],
    )
    return Lifted(sizes, chain, samples, np.column_stack([square_root(model.P0), model.x0]), model.period)
