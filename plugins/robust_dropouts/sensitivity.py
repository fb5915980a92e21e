"""The penalty that makes the estimator robust, and the system on which it is a Kalman filter.

The penalty lambda |S a + T w|^2 in Theorem 1's cost is what a measurement would add that reads
sqrt(lambda) (S a + T w) as zero, with unit noise. So let the state carry S a + T w along with x,
and let that measurement arrive with each packet: the Kalman filter then minimises the paper's
cost. It inverts neither P nor Q, and keeps its factored form's accuracy.
"""

import numpy as np

from ...blocks.models import Steps, SystemPort, Uncertainty
from ...blocks.numerics import padded, side_by_side, square_root, stacked
from ...framework import Array, Varying


def sensitivities(model: SystemPort, k: Array, B: Array, dA: Array, dB: Array, dC: Array) -> Array:
    """[S T V] at each sample: how the predicted output C (A a + B w + G u) moves with the parameters.

    For each parameter come the rows C [dA dB 0], and then dC [A B G]. `B` and the derivatives are
    arguments so that w may be scaled to unit covariance.
    """
    A, G, _, C, _ = model.steps(k)
    through_step = C[:, None] @ side_by_side(dA, dB, np.zeros((*dB.shape[:-1], G.shape[-1])))
    through_output = dC @ side_by_side(A, B, G)[:, None]
    both = np.stack(np.broadcast_arrays(through_step, through_output), axis=2)
    return both.reshape(len(both), -1, both.shape[-1])


def penalty_weight(mu: Array) -> Array:
    """lambda."""
    return np.asarray((1 - mu) / mu)


def uncertainty_of(model: SystemPort) -> Uncertainty:
    """For a model that is known exactly, one parameter that changes nothing."""
    shapes = (1, *model.A.shape), (1, *model.B.shape), (1, *model.C.shape), (1,)
    return model.uncertainty or Uncertainty(*(Varying.fixed(np.zeros(shape)) for shape in shapes))


class Augmented:
    """The model with the penalty as further states, and as further measurements that read zero."""

    def __init__(self, model: SystemPort, mu: Varying) -> None:
        self._model, self._mu = model, mu
        self._rows = np.flatnonzero(self._can_matter())
        self.component = np.concatenate([np.arange(model.outputs), self._rows % model.outputs])
        """For each measurement, the component of the packet that it arrives with."""
        # With many parameters it is cheaper to carry (a, w, u) itself than the rows made from it.
        width = model.states + model.B.shape[1] + model.known_inputs
        self._carries_rows = len(self._rows) <= width
        self.states = model.states + min(len(self._rows), width)

    def _can_matter(self) -> Array:
        """Which rows of [S T V] are not zero for good."""
        model, uncertainty = self._model, uncertainty_of(self._model)
        shape = (uncertainty.delta.shape[0], 2, model.outputs)
        if self._mu.constant and self._mu.first.item() == 1:
            return np.zeros(shape, dtype=bool)
        if model.constant and all(each.constant for each in uncertainty[:3]):
            return np.asarray(self._sensitivities(np.zeros(1, dtype=int))[0].any(axis=1))
        dA, dB, dC = (each.first.any(axis=(1, 2)) | (not each.constant) for each in uncertainty[:3])
        return np.broadcast_to(np.stack([dA | dB, dC], axis=1)[:, :, None], shape)

    def _sensitivities(self, k: Array) -> Array:
        model, (dA, dB, dC, _) = self._model, uncertainty_of(self._model)
        before = model.before(k)
        dW = dB.at(before) @ square_root(model.Q.at(before))[:, None]
        return sensitivities(model, k, model.steps(k).W, dA.at(before), dW, dC.at(k))

    def steps(self, k: Array) -> Steps:
        model, count = self._model, len(self._rows)
        A, G, W, C, R = model.steps(k)
        rows = self._sensitivities(k)[:, self._rows]
        carried, read = (rows, np.eye(count)[None]) if self._carries_rows else (np.eye(rows.shape[2])[None], rows)
        from_x, from_w, from_u = np.split(carried, np.cumsum([A.shape[2], W.shape[2]]), axis=2)
        weight = np.sqrt(penalty_weight(self._mu.at(model.before(k))))[:, :, None]
        return Steps(
            A=side_by_side(stacked(A, from_x), np.zeros((1, self.states, self.states - model.states))),
            G=stacked(G, from_u),
            W=stacked(W, from_w),
            C=_diagonal(C, weight * read),
            R=_diagonal(R, np.eye(count)[None]),
        )


def _diagonal(upper: Array, lower: Array) -> Array:
    return stacked(padded(upper, right=lower.shape[2]), padded(lower, left=upper.shape[2]))
