"""The one description of a system, which every model block gives, and every plant and filter takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, Caveat, Frame, ModelPort, SignalPort, Varying, Wiring
from ..numerics.linalg import square_root, triangular_root
from .formulas.description import Formulas


class Steps(NamedTuple):
    """A model's matrices for some samples, along a first axis that has length 1 for a constant.

    `A`, `G` and `W` lead to each sample from the one before it. W W' is B Q B', and `R` is D R D'.
    """

    A: Array
    G: Array
    W: Array
    C: Array
    R: Array


class Delays(NamedTuple):
    """E x(k - tau1) + F sum_i mu_i x(k - i) is added to the next state. Before tick 0 the state rests at x(0)."""

    E: Varying
    F: Varying
    tau1: int
    mu: Array

    @property
    def memory(self) -> int:
        """How many steps the longest delay reaches back."""
        return max(self.tau1, len(self.mu))


class Uncertainty(NamedTuple):
    """A, B and C are off by sum_i e_i dA_i and the like, where |e_i| <= delta_i. Each lists a matrix for every e_i."""

    dA: Varying
    dB: Varying
    dC: Varying
    delta: Varying


class Growth(NamedTuple):
    """Noise that grows with the state: f s enters it and g s the output. Given x, s_l has variance <= x' Gamma_l x."""

    f: Varying
    g: Varying
    Gamma: Varying


class Continuous(NamedTuple):
    """What a system was sampled from: dx/dt = A x + G u + w, where w is white noise of that spectral `density`.

    For formulas, A holds the constant entries of the rate's Jacobian. `step` is the time to the next sample.
    """

    A: Varying
    G: Varying
    density: Varying
    step: Varying
    stamped: bool
    """The steps are those between time stamps."""


class HeldOutputs(NamedTuple):
    """The outputs `y0` that a receiver holds before tick 0, and an initial ellipsoid over the state and then those."""

    y0: Array
    P0: Array


_IDENTITY = Varying.fixed(np.ones(()))


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemPort(ModelPort):
    """A system in state space. A filter takes the view of it that its theory needs, through `FilterInputs`.

        x(k+1) = A x(k) + G u(k) + B w(k)
        y(k)   = C x(k) + feedthrough u(k) + M w(k) + D v(k)

    w, v and x(0) - x0 are independent. Q, R and P0 are their covariances or, if `bounded`, the shapes of
    ellipsoids that hold them. The parts that are not None add their terms to these equations.
    """

    type_name = "system"
    __added__ = ModelPort.__added__ | {"continuous"}

    A: Varying
    B: Varying
    C: Varying
    G: Varying
    Q: Varying
    R: Varying
    x0: Array
    P0: Array
    bounded: bool = False
    D: Varying = _IDENTITY
    M: Varying | None = None
    feedthrough: Varying | None = None
    delays: Delays | None = None
    uncertainty: Uncertainty | None = None
    growth: Growth | None = None
    formulas: Formulas | None = None
    held_outputs: HeldOutputs | None = None
    continuous: Continuous | None = None
    L: Varying = _IDENTITY
    """z = L x is what is to be estimated."""
    output_labels: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()
    """`labels` and `units` are those of the states."""
    caveats: tuple[Caveat, ...] = ()
    """In a view: what was lost or assumed on the way from the system as it was typed."""
    _latest: dict[object, Steps] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        for name, size in (("D", self.outputs), ("L", self.states)):
            if getattr(self, name) is _IDENTITY:
                object.__setattr__(self, name, _IDENTITY.matrix(size))

    @property
    def states(self) -> int:
        return len(self.x0)

    @property
    def outputs(self) -> int:
        return self.C.shape[0]

    @property
    def known_inputs(self) -> int:
        return self.G.shape[1]

    @property
    def constant(self) -> bool:
        """Whether what `steps` gives is."""
        return all(matrix.constant for matrix in (self.A, self.B, self.C, self.D, self.G, self.Q, self.R))

    def before(self, k: Array) -> Array:
        """The ticks whose matrices lead to these samples. Nothing leads to sample 0, so it gets its own."""
        return (k - self.period).clip(0)

    def steps(self, k: Array) -> Steps:
        """The matrices for consecutive samples. Blocks that ask for the same frame share one answer."""
        key = None if self.constant else (int(k[0]), len(k))
        if key not in self._latest or self.wired:
            before = self.before(k)
            with np.errstate(all="ignore"):  # the run reports an overflow, with its block and tick
                W, R = self.B.at(before) @ noise_root(self)(self.Q.at(before)), self.output_noise.at(k)
            self._latest.clear()
            self._latest[key] = Steps(self.A.at(before), self.G.at(before), W, self.C.at(k), R)
        return self._latest[key]

    @property
    def output_noise(self) -> Varying:
        """D R D'."""
        if self.D.constant and np.array_equal(self.D.first, np.eye(self.outputs)):
            return self.R
        return Varying.combined(lambda D, R: D @ R @ D.swapaxes(1, 2), self.D, self.R)

    def lags(self) -> Varying:
        """The matrices on x(k), x(k - 1), ... in the next state, side by side."""
        if self.delays is None:
            return self.A
        (E, F, tau1, mu), lag = self.delays, np.eye(self.delays.memory + 1)
        weights = np.append(0, np.pad(mu, (0, len(lag) - 1 - len(mu))))
        return Varying.combined(
            lambda A, E, F: np.kron(lag[0], A) + np.kron(lag[tau1], E) + np.kron(weights, F), self.A, E, F
        )

    def initial_set(self) -> tuple[Array, Array]:
        """The centre and the shape of x(0)'s spread: x0 and P0, or their slice at the held outputs."""
        if self.held_outputs is None:
            return self.x0, self.P0
        n, root = self.states, square_root(self.held_outputs.P0)
        units = np.linalg.norm(root[n:], axis=1)
        units[units == 0] = 1.0  # each held output in its own, or a small one would pass for rounding
        inverse = np.linalg.pinv(root[n:] / units[:, None], 1e-12) / units
        nearest, across = inverse @ self.held_outputs.y0, root[:n] - root[:n] @ inverse @ root[n:]
        return self.x0 + root[:n] @ nearest, max(0.0, 1 - float(nearest @ nearest)) * across @ across.T

    def known_input(self, wiring: Wiring) -> SignalPort | None:
        """The wire into a block's `input`, once it is checked against this model."""
        if not self.known_inputs and wiring.optional("input", SignalPort):
            lack = "names no known_inputs" if self.formulas else "has no G"
            cure = "" if self.formulas else "; G is the control input's matrix, which other tools call B"
            raise wiring.refusal("input", f"the model {lack}, so it takes no input{cure}")
        if self.feedthrough or (self.formulas and self.formulas.feeds_through):
            wiring.feed_through("input")
        return wiring.optional("input", SignalPort, period=self.period, shape=(self.known_inputs,))

    def input_of_h(self, frame: Frame) -> Array:
        """The control input as the formula h takes it: at each sample's own tick, or with no components."""
        needed = self.formulas and self.formulas.feeds_through and frame["input"] is not None
        return frame.undelayed("input") if needed else np.zeros((1, len(frame.k), 0))

    def changed(self, **changes: Any) -> SystemPort:
        """Another system, which is this one but for these parts."""
        return SystemPort(**parts_of(self, **changes))

    def measured_by(self, C: Varying, D: Varying, R: Varying) -> SystemPort:
        """The same dynamics, with y = C x + D v in place of its own outputs."""
        outputs, uncertainty, growth = C.shape[0], self.uncertainty, self.growth
        return self.changed(
            C=C, D=D, R=R, M=None, feedthrough=None, held_outputs=None, output_labels=(), output_units=(),
            uncertainty=uncertainty and uncertainty._replace(dC=zeros(uncertainty.dC.shape[0], *C.shape)),
            growth=growth and growth._replace(g=zeros(outputs, growth.g.shape[1])),
            formulas=self.formulas and self.formulas._measured_by(C),
        )  # fmt: skip


_PARTS = tuple(each.name for each in fields(SystemPort) if each.init)


def parts_of(system: SystemPort, **changes: Any) -> dict[str, Any]:
    return {name: getattr(system, name) for name in _PARTS} | changes


def noise_root(system: SystemPort) -> Callable[[Array], Array]:
    """How Q is factored. A seed's noise rests on the choice, and stamps bring a new Q at every sample."""
    return triangular_root if system.continuous and system.continuous.stamped else square_root


def zeros(*shape: int) -> Varying:
    """A constant zero matrix, for a part that a system lacks."""
    return Varying.fixed(np.zeros(shape))


def is_zero(*values: Varying) -> bool:
    """Whether all of them are zero at every tick."""
    return all(value.constant and not value.first.any() for value in values)
