"""The penalty that makes the estimator robust, and the system on which it is a Kalman filter.

The penalty lambda |S a + T w|^2 in Theorem 1's cost is what a measurement would add that reads
sqrt(lambda) (S a + T w) as zero, with unit noise. So let the state carry S a + T w along with x,
and let that measurement arrive with each packet: the Kalman filter then minimises the paper's
cost. It inverts neither P nor Q, and keeps its factored form's accuracy.
"""

import numpy as np

from ...blocks.models.linear import Steps
from ...blocks.stochastic.uncertain_model import UncertainModelPort
from ...framework import Array, Varying


def sensitivities(model: UncertainModelPort, k: Array, B: Array, dA: Array, dB: Array, dC: Array) -> Array:
    """[S T V] at each sample: how the predicted output C (A a + B w + G u) moves with the parameters.

    For each parameter come the rows C [dA dB 0], and then dC [A B G]. `B` and the derivatives are
    arguments so that w may be scaled to unit covariance.
    """
    A, G, _, C, _ = model.steps(k)
    through_step = C[:, None] @ _side_by_side(dA, dB, np.zeros((*dB.shape[:-1], G.shape[-1])))
    through_output = dC @ _side_by_side(A, B, G)[:, None]
    both = np.stack(np.broadcast_arrays(through_step, through_output), axis=2)
    return both.reshape(len(both), -1, both.shape[-1])


def penalty_weight(mu: Array) -> Array:
    """lambda."""
    return np.asarray((1 - mu) / mu)


class Augmented:
    """The model with the penalty as further states, and as further measurements that read zero."""

    def __init__(self, model: UncertainModelPort, mu: Varying) -> None:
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
        model = self._model
        shape = (model.uncertain_parameters, 2, model.outputs)
        if self._mu.constant and self._mu.first.item() == 1:
            return np.zeros(shape, dtype=bool)
        if model.constant and model.constant_derivatives:
            return np.asarray(self._sensitivities(np.zeros(1, dtype=int))[0].any(axis=1))
        dA, dB, dC = (each.first.any(axis=(1, 2)) | (not each.constant) for each in (model.dA, model.dB, model.dC))
        return np.broadcast_to(np.stack([dA | dB, dC], axis=1)[:, :, None], shape)

    def _sensitivities(self, k: Array) -> Array:
        return sensitivities(self._model, k, self._model.steps(k).W, *self._model.derivatives(k))

    def steps(self, k: Array) -> Steps:
        model, count = self._model, len(self._rows)
        A, G, W, C, R = model.steps(k)
        rows = self._sensitivities(k)[:, self._rows]
        carried, read = (rows, np.eye(count)[None]) if self._carries_rows else (np.eye(rows.shape[2])[None], rows)
        from_x, from_w, from_u = np.split(carried, np.cumsum([A.shape[2], W.shape[2]]), axis=2)
        weight = np.sqrt(penalty_weight(self._mu.at(model.before(k))))[:, :, None]
        return Steps(
            A=_side_by_side(_stacked(A, from_x), np.zeros((1, self.states, self.states - model.states))),
            G=_stacked(G, from_u),
            W=_stacked(W, from_w),
            C=_diagonal(C, weight * read),
            R=_diagonal(R, np.eye(count)[None]),
        )


def _joined(blocks: tuple[Array, ...], axis: int) -> Array:
    """Any block may hold one matrix for all samples."""
    samples = max(map(len, blocks))
    joined = np.concatenate([np.broadcast_to(block, (samples, *block.shape[1:])) for block in blocks], axis=axis)
    return np.ascontiguousarray(joined)


def _side_by_side(*blocks: Array) -> Array:
    return _joined(blocks, -1)


def _stacked(*blocks: Array) -> Array:
    return _joined(blocks, -2)


def _diagonal(upper: Array, lower: Array) -> Array:
    right, left = ((0, 0), (0, 0), (0, lower.shape[2])), ((0, 0), (0, 0), (upper.shape[2], 0))
    return _stacked(np.pad(upper, right), np.pad(lower, left))
