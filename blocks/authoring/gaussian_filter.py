"""A filter with a mean and a covariance, written for one sample of one run."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...framework import Array, Gaussian, GaussianPort, Output, Port, Wiring
from ..filters.inputs import FilterInputs
from ..numerics.kalman_update import conditioned
from .sample_block import frozen
from .sample_filter import PREDICTIONS, OneSampleFilter, at_each_tick


class Matrices(NamedTuple):
    """x(k) = A x(k-1) + B w and y(k) = C x(k) + v, with w ~ N(0, Q) and v ~ N(0, R). They are read-only."""

    A: Array
    B: Array
    Q: Array
    C: Array
    R: Array
    arrived: Array
    """Which of the model's outputs `C` and `R` have rows for: in `update`, those that arrived."""


class GaussianFilter(OneSampleFilter, base=True):
    """The Kalman filter, until a subclass replaces `predict`, `update` or both."""

    outputs = {"estimate": Output(GaussianPort, "x(k|k) and P(k|k)"), "prediction": PREDICTIONS[GaussianPort]}
    _belief = Gaussian

    def initial(self, prior: Gaussian) -> Gaussian:
        """The belief at tick 0 before any measurement, given the model's x0 and P0."""
        return prior

    def predict(self, belief: Gaussian, model: Matrices) -> Gaussian:
        """One step on. If a known input is wired, G u is added to the answer."""
        A, B = model.A, model.B
        return Gaussian(A @ belief.x, A @ belief.P @ A.T + B @ model.Q @ B.T)

    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        """Take in the components that arrived. It is not called if none did."""
        return Gaussian(*conditioned(*belief, y, model.C, model.R)[:2])

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        return self._estimate_ports(FilterInputs(wiring, self.warn, skip_first=self.skip_first), GaussianPort)

    def _matrices(self, k: Array) -> Iterator[Matrices]:
        model = self._filter_inputs.model
        return at_each_tick(
            Matrices, k, model.before(k), A=model.A, B=model.B, Q=model.Q, C=model.C, R=model.output_noise
        )

    def _cut(self, model: Matrices, arrived: Array) -> Matrices:
        C, R = model.C.compress(arrived, 0), model.R.compress(arrived, 0).compress(arrived, 1)
        return Matrices(model.A, model.B, model.Q, frozen(C), frozen(R), frozen(arrived))
