"""The zonotopic Kalman filter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...blocks import SampleFilter, SystemMatrices, SystemPort
from ...blocks.numerics import ROUNDING, square_root
from ...framework import Array, Caveat, Ellipsoid, Output, Packet, Port, Wiring, Worth, parameter
from .zonotope import Zonotope, ZonotopePort

_LEAST = 1e-120  # a set stops shrinking here, or its squares would underflow before the error does
_MISFIT = Caveat(Worth.VOID, "the measurements fit no state in its zonotope")


class ZonotopicKalmanFilter(SampleFilter):
    """A zonotope that is sure to hold the state: the points x + Z z, where every |z_j| <= 1.

        predict   x = A x + G u                     Z = reduce [A Z, W]
        gain      K = P C' (C P C' + V V')^-1       P = Z Z'
        update    x = x + K (y - C x)               Z = [(I - K C) Z, -K V]

    The noises may be anywhere in the zonotopes of W = B S^1/2 and V = D R^1/2, which hold the model's
    ellipsoids. So with S = 1 and R = 1, the columns of B and D are their generators. The first Z is P0^1/2.
    To reduce is to keep the longest generators, and put a box round the rest.
    """

    outputs = {"estimate": Output(ZonotopePort, "A zonotope that holds x(k), from the samples up to k")}

    order: int = parameter(10, at_least=1, at_most=1000, help="Generators for each state that the reduction leaves")

    def describe(self, wiring: Wiring, *caveats: Caveat, **fields: Any) -> Mapping[str, Port]:
        model = wiring.one("model", SystemPort)
        # Each of predict and update adds a box, and update a generator for each noise in y.
        self._columns = (self.order + 2) * model.states + max(model.outputs, model.D.shape[1])
        ports = super().describe(wiring, *caveats, Caveat(Worth.PROVED, ""), columns=self._columns, **fields)
        self._claim = ports["estimate"].claim
        return ports

    def initial(self, prior: Ellipsoid) -> Zonotope:
        self._void = False
        return self._padded(prior.x, square_root(prior.P))

    def predict(self, belief: Zonotope, model: SystemMatrices) -> Zonotope:
        A, G, W, u = model.A, model.G, model.W, model.u
        rounding = ROUNDING * (np.abs(A) @ _largest(*belief) + np.abs(G) @ np.abs(u) + _reach(W)) + _LEAST
        kept, box = _reduced(np.hstack([A @ belief.generators, W]), self.order)
        return self._padded(A @ belief.x + G @ u, kept, np.diag(box + rounding))

    def update(self, belief: Zonotope, y: Array, model: SystemMatrices, packets: Packet) -> Zonotope:  # type: ignore[override]
        """The zonotope of the state and y together, corrected by one component of y at a time."""
        n, C, V = len(belief.x), model.C, model.V
        x, Z = belief.x, belief.generators[:, : (self.order + 1) * n]  # the rest are padding
        terms = (
            np.abs(C) @ _largest(x, Z) + _reach(V) + np.abs(packets.y[model.arrived] - y)
        )  # the last is feed-through
        rounding = np.concatenate([np.zeros(n), ROUNDING * terms + _LEAST])
        x, Z = np.concatenate([x, C @ x]), np.block([[Z, np.zeros((n, V.shape[1]))], [C @ Z, V]])
        fits = np.True_
        for row, measured in enumerate(y, start=n):
            innovation, reach, size = measured - x[row], np.abs(Z[row]).sum(), _largest(x, Z)
            fits &= abs(innovation) <= (1 + 1e-6) * reach + rounding[row]
            # A component that is already known to within rounding tells nothing new.
            gain = Z @ Z[row] / np.where(reach > rounding[row], Z[row] @ Z[row], np.inf)
            x, Z = x + gain * innovation, Z - np.outer(gain, Z[row])
            rounding = rounding + ROUNDING * size + np.abs(gain) * (rounding[row] + ROUNDING * size[row])
        if not fits and not self._void:
            self._void = True
            if _MISFIT not in self._claim.caveats:  # one run's word is enough
                self.warn(f"at tick {self.k}, {_MISFIT.why}: the guarantee is void")
                self._claim.add(_MISFIT)
        return self._padded(x[:n], Z[:n], np.diag(rounding[:n]))

    def _padded(self, x: Array, *generators: Array) -> Zonotope:
        Z = np.hstack(generators)
        return Zonotope(x, np.hstack([Z, np.zeros((len(x), self._columns - Z.shape[1]))]))


def _reach(Z: Array) -> Array:
    """The half-widths of the box round these generators."""
    return np.asarray(np.abs(Z).sum(axis=1))


def _largest(x: Array, Z: Array) -> Array:
    return np.asarray(np.abs(x) + _reach(Z))


def _reduced(Z: Array, order: int) -> tuple[Array, Array]:
    """The generators that are kept, and the half-widths of the box round the others."""
    n, scale = len(Z), _reach(Z) + _LEAST  # each state in its own unit
    longest_first = np.argsort(-np.square(Z / scale[:, None]).sum(axis=0), kind="stable")
    kept, last, rest = np.hsplit(Z[:, longest_first], [(order - 1) * n, order * n])
    crowded = (_reach(rest) > 1e-9 * scale).any()  # by more than the room for rounding
    return np.hstack([kept, last * ~crowded]), _reach(rest) + crowded * _reach(last)
