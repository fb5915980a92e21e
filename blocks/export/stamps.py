"""A model in continuous time, sampled in C for the time that each step is given."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...framework import Array, kernel
from ...framework.timeline import Timeline
from ..models.system import Continuous, SystemPort
from ..numerics.discretisation import integrate_linear
from ..numerics.linalg import cholesky, square_root
from .steps import Bound


def give_trial_steps(timeline: Timeline, models: list[SystemPort]) -> None:
    """No two are alike, so whatever depends on the step can be told by its values."""
    fastest = max((np.abs(each.continuous.A.first).max() for each in models if each.continuous), default=0.0)
    vars(timeline)["steps"] = lambda k, period: (2 + np.sin(k + 1.0)) / (30 * (1 + fastest))


class Sampling:
    """The kernel that samples one model, and the arrays that it fills."""

    def __init__(self, model: SystemPort, continuous: Continuous, dt: Array) -> None:
        self._model, n = model, len(continuous.A.first)
        given = {"A": continuous.A, "G": continuous.G, "density": continuous.density}
        self._filled = {name: np.zeros((1, n, n)) for name in "AQW"} | {"G": np.zeros((1, *continuous.G.shape))}
        arguments: dict[str, Any] = {f"continuous_{name}": each.first[None] for name, each in given.items()}
        self.part = Bound(sample_model, {**arguments, "dt": dt, **{name: self._filled[name] for name in "AGQW"}})
        self._is_fixed = all(each.constant for each in given.values())

    def results(self, k: Array) -> Iterator[tuple[Array, Array]]:
        """Each array that it fills, with the values that the graph has in its place at those ticks."""
        if self._is_fixed:
            steps, Q = self._model.steps(k), self._model.Q.at(self._model.before(k))
            graphs = [("A", steps.A), ("G", steps.G), ("Q", Q), ("W", steps.W), ("W", square_root(Q))]
            yield from ((self._filled[name], values) for name, values in graphs)


@kernel
def sample_model(
    continuous_A: Array, continuous_G: Array, continuous_density: Array, dt: Array,
    A: Array, G: Array, Q: Array, W: Array,
) -> None:  # fmt: skip
    """The exact discrete model for a step of dt, with a zero-order hold. W W' is Q."""
    if G.shape[2]:
        integrate_linear(continuous_A, dt, continuous_G, False, A, G)
    integrate_linear(continuous_A, dt, continuous_density, True, A, Q)
    for i in range(A.shape[1]):
        A[0, i, i] += 1.0
    cholesky(Q, W)
