"""The linear model that plants and filters share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ...framework import Array, Block, Frame, InputError, ModelPort, Output, Port, SignalPort, Varying, Wiring, parameter
from ...framework.arrays import plural, size_text
from ..numerics.linalg import square_root


class Steps(NamedTuple):
    """A model's matrices for some samples, along a first axis that has length 1 for a constant.

    `A`, `G` and `W` lead to each sample from the one before it. W W' is B Q B'.
    """

    A: Array
    G: Array
    W: Array
    C: Array
    R: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpacePort(ModelPort):
    """What linear models share, however they describe their noise."""

    A: Varying
    B: Varying
    C: Varying
    G: Varying
    x0: Array

    @property
    def states(self) -> int:
        return len(self.x0)

    @property
    def outputs(self) -> int:
        return self.C.shape[0]

    @property
    def known_inputs(self) -> int:
        return self.G.shape[1]

    def before(self, k: Array) -> Array:
        """The ticks whose matrices lead to these samples. Nothing leads to sample 0, so it gets its own."""
        return (k - self.period).clip(0)

    def known_input(self, wiring: Wiring) -> SignalPort | None:
        """The wire into a block's `input`, once it is checked against this model."""
        if not self.known_inputs and wiring.optional("input", SignalPort):
            raise wiring.refusal("input", "the model has no G, so it takes no input")
        return wiring.optional("input", SignalPort, period=self.period, shape=(self.known_inputs,))

    def previous_input(self, frame: Frame) -> Array:
        """What that wire carries, or zeros."""
        u: Array | None = frame["input"]
        return np.zeros((1, len(frame.k), self.known_inputs)) if u is None else u


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearModelPort(StateSpacePort):
    type_name = "linear model"

    Q: Varying
    R: Varying
    P0: Array
    plant_type: ClassVar[str] = "plant"
    """The block that simulates all that this model describes."""
    _latest: dict[object, Steps] = field(default_factory=dict, init=False, repr=False)

    @property
    def constant(self) -> bool:
        return all(matrix.constant for matrix in (self.A, self.B, self.C, self.G, self.Q, self.R))

    def steps(self, k: Array) -> Steps:
        """The matrices for consecutive samples. Blocks that ask for the same frame share one answer."""
        key = None if self.constant else (int(k[0]), len(k))
        if key not in self._latest:
            before = self.before(k)
            with np.errstate(all="ignore"):  # the run reports an overflow, with its block and tick
                W = self.B.at(before) @ square_root(self.Q.at(before))
            self._latest.clear()
            self._latest[key] = Steps(self.A.at(before), self.G.at(before), W, self.C.at(k), self.R.at(k))
        return self._latest[key]


class LinearModel(Block):
    """A linear system with Gaussian noise, for a plant and its filters to share.

        x(k+1) = A x(k) + G u(k) + B w(k)     w ~ N(0, Q)
        y(k)   = C x(k) + v(k)                v ~ N(0, R)
        x(0)   ~ N(x0, P0), before any measurement

    A sets the number of states. A number given for another matrix means that multiple of the
    identity, and a vector given for a covariance means its diagonal.
    """

    category = "Models"
    outputs = {"model": Output(LinearModelPort, "The model")}

    A: Varying = parameter(help="State transition", example="[0.95 0.2; -0.2 0.9]")
    B: Varying = parameter(1, help="How the process noise enters")
    C: Varying = parameter(1, help="What is measured")
    G: Varying | None = parameter(None, help="How the known input enters, if there is one")
    Q: Varying = parameter(help="Covariance of the process noise", example=0.1)
    R: Varying = parameter(help="Covariance of the measurement noise", example=0.5)
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")
    period: int = parameter(1, at_least=1, help="Ticks that one step takes; k still counts ticks")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        return {"model": self._nominal()}

    def _nominal(self) -> LinearModelPort:
        return linear_model(**{name: getattr(self, name) for name in LinearModel.parameters})


def linear_model(
    *, A: Varying, B: Varying, C: Varying, G: Varying | None, Q: Varying, R: Varying, x0: Array, P0: Array, period: int
) -> LinearModelPort:
    """The model with every matrix at its full size, or an error that gives the sizes that clash."""
    n = count_states(A)
    states = f"A is {n} by {n}"
    measured = from_state("C", C, n)
    m = measured.shape[0]
    noise_input = into_state("B", B, n)
    q = noise_input.shape[1]
    return LinearModelPort(
        A=A.matrix(1),
        B=noise_input,
        C=measured,
        G=Varying.fixed(np.empty((n, 0))) if G is None else into_state("G", G, n),
        Q=Q.covariance(q, f"B has {plural(q, 'column')}" if B.shape else states),
        R=R.covariance(m, f"C has {plural(m, 'row')}" if C.shape else states),
        x0=Varying.fixed(x0, "x0").vector(n, states).first,
        P0=Varying.fixed(P0, "P0").covariance(n, states).first,
        period=period,
    )


def count_states(A: Varying) -> int:
    n, columns = A.matrix(1).shape
    if columns != n:
        raise InputError(f"it must be square, not {size_text(A.shape)}", parameter="A")
    return n


def from_state(name: str, value: Varying, n: int) -> Varying:
    """A matrix with a column for each state. A vector is a row."""
    matrix = value.matrix(n)
    if matrix.shape[1] != n:
        raise InputError(f"{name} has {plural(matrix.shape[1], 'column')}, but A is {n} by {n}", parameter=name)
    return matrix


def into_state(name: str, value: Varying, n: int) -> Varying:
    """A matrix with a row for each state."""
    return with_rows(name, value, n, f"A is {n} by {n}")


def with_rows(name: str, value: Varying, rows: int, because: str) -> Varying:
    """A matrix with that many rows. A vector of that length is a column."""
    matrix = value.map(lambda values: values[:, :, None]) if value.shape == (rows,) else value.matrix(rows)
    if matrix.shape[0] != rows:
        raise InputError(f"{name} has {plural(matrix.shape[0], 'row')}, but {because}", parameter=name)
    return matrix
