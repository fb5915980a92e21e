"""A system as a filter's theory needs it. Each view says in its `caveats` what was lost on the way."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from ...framework import Array, Caveat, Frame, InputError, Port, SignalPort, Varying, Wiring, Worth
from ...framework.limits import refuse_above
from ...framework.ports import plain
from ..numerics.block_matrices import padded, side_by_side, stacked
from ..numerics.linalg import square_root
from .system import Steps, SystemPort, Uncertainty, is_zero, parts_of, zeros

Part: TypeAlias = Literal["formulas", "uncertainty", "growth", "delays", "correlation"]
"""What a system may have beyond linear dynamics with independent noises."""

_MOST_STATES = 200  # of a model whose delays have been written out


def view_of(
    system: SystemPort, *, bounds: bool = False, confidence: float | None = None, handles: Collection[Part] = ()
) -> SystemPort:
    """The system with covariances, or else `bounds`, and with no part that the filter does not handle.

    Delays and correlated noise become further states, after the system's own.
    """
    if system.formulas and "formulas" not in handles:
        fitting = "extended_kalman_filter, unscented_kalman_filter or particle_filter"
        raise InputError(f"this filter needs linear dynamics, and the model is formulas: use an {fitting}")
    if (uncertainty := system.uncertainty) and "uncertainty" not in handles:
        harmless = is_zero(*uncertainty[:3]) or is_zero(uncertainty.delta)
        system = _noting(
            system, "" if harmless else "it takes the nominal model for the uncertain one", uncertainty=None
        )
    if (growth := system.growth) and "growth" not in handles:
        harmless = is_zero(growth.f, growth.g) or is_zero(growth.Gamma)
        system = _noting(system, "" if harmless else "it leaves out the noise that grows with the state", growth=None)
    if bounds:
        if system.delays and "delays" not in handles:
            raise InputError(
                "the model has delays (E or F), which this filter does not cover: set_membership_filter does"
            )
        return system if system.bounded else _at_confidence(system, confidence)
    if system.bounded:
        system = with_covariances(system)
    if system.delays and "delays" not in handles:
        system = _with_past_states(system)
    return _with_noise_states(system) if system.M and "correlation" not in handles else system


def _noting(system: SystemPort, why: str, worth: Worth = Worth.APPROXIMATE, **changes: Any) -> SystemPort:
    return system.changed(caveats=(*system.caveats, *([Caveat(worth, why)] if why else [])), **changes)


def even_spread(size: int) -> float:
    """The covariance of a point spread evenly in an ellipsoid, as a share of its shape."""
    return 1 / (size + 2)


def with_covariances(system: SystemPort) -> SystemPort:
    Q, R = (shape.map(lambda shapes: shapes * even_spread(shapes.shape[1])) for shape in (system.Q, system.R))
    x0, P0 = system.initial_set()
    why = "for noise spread evenly in each ellipsoid"
    P0 = P0 * even_spread(len(P0))
    return _noting(system, why, Worth.PROVED, bounded=False, Q=Q, R=R, x0=x0, P0=P0, held_outputs=None)


def _at_confidence(system: SystemPort, confidence: float | None) -> SystemPort:
    from scipy.special import chdtri

    if confidence is None:
        cure = "give this filter a `confidence`, such as 0.999, or use a bounded_model"
        raise InputError(f"no ellipsoid is sure to hold Gaussian noise: {cure}")

    def widened(covariances: Array) -> Array:
        return np.asarray(covariances * chdtri(covariances.shape[-1], 1 - confidence))

    R = system.output_noise
    if system.M:  # to bound each noise by itself is sound, however they are correlated
        R = Varying.combined(lambda R, M, Q: R + M @ Q @ M.swapaxes(1, 2), R, system.M, system.Q)
    why = f"the noise is Gaussian, and each sample of it keeps its ellipsoid with probability {confidence:.10g} only"
    shapes: dict[str, Any] = {"Q": system.Q.map(widened), "R": R.map(widened), "P0": widened(system.P0)}
    return _noting(system, why, bounded=True, D=Varying.fixed(np.eye(system.outputs)), M=None, **shapes)


def _with_past_states(system: SystemPort) -> SystemPort:
    """The state becomes [x(k); x(k-1); ...]."""
    assert system.delays
    n, count = system.states, system.delays.memory + 1
    refuse_above(_MOST_STATES, n * count, "with its delays written out for this filter, the model", "states")
    extra = n * (count - 1)
    A = system.lags().map(lambda lags: stacked(lags, np.eye(extra, n + extra)[None]))
    return _extended(
        system, extra, A=A, delays=None,
        B=system.B.map(lambda B: padded(B, below=extra)), C=system.C.map(lambda C: padded(C, right=extra)),
        x0=np.tile(system.x0, count), P0=np.kron(np.ones((count, count)), system.P0),
    )  # fmt: skip


def _with_noise_states(system: SystemPort) -> SystemPort:
    """The state becomes [x(k); w(k) at unit covariance]. Its measurement then holds whichever components arrive."""
    assert system.M
    n, q, root = system.states, system.Q.shape[0], system.Q.map(square_root)

    def beside(of_x: Varying, of_w: Varying, below: int = 0) -> Varying:
        def joined(of_x: Array, of_w: Array, root: Array) -> Array:
            return padded(side_by_side(of_x, of_w @ (root if of_w.ndim == 3 else root[:, None])), below=below)

        return Varying.combined(joined, of_x, of_w, root)

    if uncertainty := system.uncertainty:
        dA, dB, dC, delta = uncertainty
        count = delta.shape[0]
        uncertainty = Uncertainty(
            beside(dA, dB, q), zeros(count, n + q, q), dC.map(lambda dC: padded(dC, right=q)), delta
        )
    return _extended(
        system, q, A=beside(system.A, system.B, q), C=beside(system.C, system.M), M=None, uncertainty=uncertainty,
        B=Varying.fixed(np.eye(n + q, q, -n)), Q=Varying.fixed(np.eye(q)), x0=np.pad(system.x0, (0, q)),
        P0=padded(system.P0, below=q, right=q) + np.diag(np.arange(n + q) >= n),
    )  # fmt: skip


def _extended(system: SystemPort, extra: int, **changes: Any) -> SystemPort:
    G, L = system.G.map(lambda G: padded(G, below=extra)), system.L.map(lambda L: padded(L, right=extra))
    return system.changed(G=G, L=L, **changes)


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearModelPort(SystemPort):
    """The plainest system: x(k+1) = A x + G u + B w and y = C x + v, with the covariances Q and R.

    An input of this type takes any system that can be seen so.
    """

    type_name = "linear model"
    plant_type: ClassVar[str] = "plant"
    __added__ = SystemPort.__added__ | {
        *("bounded", "D", "M", "L", "feedthrough", "delays", "uncertainty", "growth", "formulas", "held_outputs"),
        *("output_labels", "output_units", "caveats"),
        *("output_noise", "lags", "initial_set", "input_of_h", "changed", "measured_by"),
    }

    def __post_init__(self) -> None:
        if "D" not in self.__hidden__:
            object.__setattr__(self, "D", Varying.fixed(np.eye(self.outputs)))
        if not self.__hidden__ & {"D", "L"}:
            super().__post_init__()

    @property
    def constant(self) -> bool:
        return super(LinearModelPort, plain(self)).constant

    def steps(self, k: Array) -> Steps:
        return SystemPort.steps(plain(self), k)

    def known_input(self, wiring: Wiring) -> SignalPort | None:
        return SystemPort.known_input(plain(self), wiring)

    def previous_input(self, frame: Frame) -> Array:
        """What the wire into a block's `input` carries, or zeros."""
        u: Array | None = frame["input"]
        return np.zeros((1, len(frame.k), self.known_inputs)) if u is None else u

    @classmethod
    def adopt(cls, port: Port) -> Port | None:
        if cls is not LinearModelPort or not isinstance(port, SystemPort):  # a subclass says more than any system does
            return super().adopt(port)
        for part, what in ((port.feedthrough, "feed-through"), (port.M, "correlated noise"), (port.delays, "delays")):
            if part:
                raise InputError(f"the model has {what}, which this block does not allow for")
        view = view_of(port, handles=["uncertainty"])
        return cls(**parts_of(view, R=view.output_noise))


def narrowed(system: SystemPort) -> SystemPort:
    """As a `LinearModelPort`, if that loses nothing."""
    parts = system.bounded, system.feedthrough, system.M, system.delays, system.growth, system.formulas
    return system if any(parts) else LinearModelPort(**parts_of(system, R=system.output_noise))
