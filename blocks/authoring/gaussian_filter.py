"""A filter with a mean and a covariance, written for one sample of one run."""

from ...framework import Array, Gaussian
from ..numerics.kalman_update import conditioned, log_likelihood
from .matrices import Matrices, SystemMatrices
from .sample_filter import SampleFilter


def kalman_update(belief: Gaussian, y: Array, model: Matrices | SystemMatrices) -> tuple[Gaussian, float]:
    """The belief given y, and the log-likelihood of y. It holds for exact sensors and for vague priors too."""
    result = conditioned(belief.x, belief.P, y, model.C, model.R)
    return Gaussian(result.x, result.P), log_likelihood(result)


class GaussianFilter(SampleFilter, base=True, _matrices=Matrices):
    """The Kalman filter, until a subclass replaces `predict`, `update` or both."""

    def initial(self, prior: Gaussian) -> Gaussian:
        """The belief at tick 0 before any measurement, given the model's x0 and P0."""
        return prior

    def predict(self, belief: Gaussian, model: Matrices) -> Gaussian:
        """One step on. If a control input is wired, G u is added to the answer."""
        A, B = model.A, model.B
        return Gaussian(A @ belief.x, A @ belief.P @ A.T + B @ model.Q @ B.T)

    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        """Take in the components that arrived. It is not called if none did."""
        return Gaussian(*conditioned(*belief, y, model.C, model.R)[:2])
