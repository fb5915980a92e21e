"""A model as the methods of a one-sample block see it: its matrices for the step in hand."""

from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, InputError, Varying
from ...framework.tracing import Samples
from ..models.system import SystemPort, noise_root
from ..numerics.linalg import square_root
from .answers import frozen


class Matrices(NamedTuple):
    """x(k) = A x(k-1) + B w and y(k) = C x(k) + v, with w ~ N(0, Q) and v ~ N(0, R). They are read-only."""

    A: Array
    B: Array
    Q: Array
    C: Array
    R: Array
    arrived: Array
    """Which of the model's outputs `C` and `R` have rows for: in `update`, those that arrived."""


class BoundedMatrices(NamedTuple):
    """x(k) = A x(k-1) + B w and y(k) = C x(k) + D v, with w' S^-1 w <= 1 and v' R^-1 v <= 1. They are read-only."""

    A: Array
    B: Array
    S: Array
    C: Array
    D: Array
    R: Array
    arrived: Array
    """Which of the model's outputs `C` and `D` have rows for: in `update`, those that arrived."""


class SystemMatrices(NamedTuple):
    """x(k) = A x(k-1) + G u + B w and y(k) = C x(k) + v. They are read-only.

    Q and R are the covariances of w and v or, if the model is bounded, the shapes of ellipsoids that hold them.
    """

    A: Array
    G: Array
    B: Array
    Q: Array
    C: Array
    R: Array
    W: Array
    """B w is W times a noise of unit covariance, or one in the unit ball. So W W' = B Q B'."""
    V: Array
    """The same for v, so V V' = R."""
    u: Array
    """In a filter, the control input at k-1. Otherwise, or if none is wired, zeros."""
    arrived: Array
    """In a filter's `update`, which components arrived. `C`, `R` and `V` then have only their rows."""


class ModelReader:
    """Lays out a system as one of the tuples above."""

    def __init__(self, system: SystemPort, kind: Any = SystemMatrices) -> None:
        for part, what in (
            (system.formulas, "formulas"),
            (system.delays, "delays"),
            (system.M, "correlated noise"),
            (system.growth, "noise that grows with the state"),
        ):
            if part:
                raise InputError(f"the model has {what}, which this block does not allow for")
        self.system, self._kind = system, kind
        self._matrices = {name: self._matrix(name) for name in kind._fields if name not in ("u", "arrived")}

    def _matrix(self, name: str) -> Varying:
        system = self.system
        if name in "WV":
            into, noise = (system.B, system.Q) if name == "W" else (system.D, system.R)
            root = noise_root(system) if name == "W" else square_root
            return Varying.combined(lambda into, noise: into @ root(noise), into, noise)
        if name == "R" and self._kind is not BoundedMatrices:
            return system.output_noise
        return getattr(system, "Q" if name == "S" else name)  # type: ignore[no-any-return]

    def over(self, k: Array, u: Array | None = None) -> Any:
        """For these ticks, with `Samples` for what changes."""
        before = self.system.before(k)
        parts = {
            name: over_ticks(each, k if name in "CDRV" else before)  # the measurement's are those of its own tick
            for name, each in self._matrices.items()
        }
        if "u" in self._kind._fields:
            parts["u"] = frozen(np.zeros(self.system.known_inputs)) if u is None else Samples(u)
        return self._kind(**parts, arrived=frozen(np.ones(self.system.outputs, bool)))

    def constant(self) -> Any:
        if not self.system.constant:
            raise InputError("its design is made once, before the run, so the model must not change with the tick")
        return self.over(np.zeros(1, int))


def over_ticks(matrix: Varying, k: Array) -> Array | Samples:
    return frozen(matrix.first) if matrix.constant else Samples(matrix.at(k)[None])


def with_rows(model: Any, rows: Array, arrived: Array) -> Any:
    """The model of only some outputs."""
    changes = {name: frozen(getattr(model, name).compress(rows, 0)) for name in model._fields if name in "CDV"}
    if "D" not in changes:
        changes["R"] = frozen(model.R.compress(rows, 0).compress(rows, 1))
    return model._replace(**changes, arrived=frozen(arrived))


def with_noise(model: Any, R: Array, root: Array | None) -> Any:
    """The model when each run has its own measurement noise, which is written in these arrays before each sample."""
    changes = {"R": Samples(R), "D": frozen(np.eye(R.shape[2])), "V": root is not None and Samples(root)}
    return model._replace(**{name: value for name, value in changes.items() if name in model._fields})
