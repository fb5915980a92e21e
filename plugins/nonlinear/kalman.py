"""The blocks of the extended and unscented Kalman filters."""

from collections.abc import Mapping

import numpy as np

from ...blocks.filters.exact_sensors import CONTRADICTION, is_singular
from ...blocks.filters.kalman import KALMAN_OUTPUTS as OUTPUTS
from ...blocks.filters.kalman import kalman_ports as describe_outputs
from ...blocks.numerics.ud_factors import initial_factors
from ...framework import Frame, InputError, Mean, Port, Report, Run, RunError, Step, Wiring, parameter
from .base import NonlinearFilter
from .linearise import Rule, linearisable, unscented_rule
from .recursion import linearised_recursion

_NEVER = np.iinfo(np.int64).max
_QUOTIENTS = "a quotient that tends to 0/0, such as sin(w)/w, can be written with sinc or where"


class _Linearising(NonlinearFilter):
    outputs = OUTPUTS
    _where: str  # how an error says that a formula gave no number

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimate = self._read_inputs(wiring)
        self._rule = self._choose_rule()
        return describe_outputs(estimate, self._packets, self._same_data, self._same_data)

    def start(self, run: Run) -> None:
        model, runs = self._model, 1 if self._same_data else run.runs
        turns = model.state_turns, model.output_turns
        f, h = (
            linearisable(g, model.states, self._rule, its) for g, its in zip((model.f, model.h), turns, strict=True)
        )
        self._fixed, self._divides = (f, h, self._rule, *turns), {"f": f.divides, "h": h.divides}
        U, D = initial_factors(model.P0[::-1, ::-1], runs)
        self._x, self._S = np.tile(model.x0, (runs, 1)), (U * np.sqrt(D)[:, None])[:, ::-1, ::-1].copy()
        self._likelihood, self._troubles = np.zeros(runs), np.full(5, _NEVER)
        self._largest = np.abs(self._x)
        self._start_watching(runs)

    def prepare(self, frame: Frame) -> Step:
        exact = is_singular(self._model.R.at(frame.k))
        state = exact, self._x, self._S, self._largest, self._likelihood, self._troubles
        outputs = *frame["estimate"], *frame["prediction"], *frame["innovation"], frame["likelihood"]
        recursion = linearised_recursion.bind(*self._arguments(frame), *self._fixed, *state, *outputs)
        watched = self._watched(recursion, frame, frame["estimate"].x)

        def step(first: int, last: int) -> None:
            watched(first, last)
            if min(ticks := self._troubles.tolist()) != _NEVER:
                self._tell(*ticks)

        return step

    def _tell(self, f_undefined: int, h_undefined: int, f_lost: int, h_lost: int, contradiction: int) -> None:
        stop = min(f_undefined, h_undefined)
        for name, tick in (("f", f_lost), ("h", h_lost)):
            if tick < stop:
                lost = "is lost to cancellation, so the estimate and P are wrong"
                self.warn(f"at tick {tick}, {name} or its derivative {lost}; {_QUOTIENTS}")
        if contradiction < stop:
            self.warn(f"at tick {contradiction}, {CONTRADICTION}")
        if stop != _NEVER:
            name = "f" if stop == f_undefined else "h"
            cure = f"; {_QUOTIENTS}" if self._divides[name] else ""
            raise RunError(f"at tick {stop}, {name} {self._where}{cure}", tick=stop)

    def report(self) -> Report:
        return {"log_likelihood": Mean(self._likelihood)}

    def _choose_rule(self) -> Rule:
        raise NotImplementedError


class ExtendedKalmanFilter(_Linearising):
    """The Kalman filter on a nonlinear model, linearised at the latest estimate.

        predict   x = f(x, u)             P = F P F' + Q        F = df/dx
        update    x = x + K (y - h(x))    P = P - K S K'        H = dh/dx
                  S = H P H' + R          K = P H' S^-1

    The derivatives are worked out exactly from the formulas. The update uses exactly the components
    that arrived. P is an approximation: check it with `nees` or `nis`.
    """

    _where = "or its derivative is not finite at the estimate"

    def _choose_rule(self) -> Rule:
        return Rule()


class UnscentedKalmanFilter(_Linearising):
    """A Kalman filter that passes sigma points through a nonlinear model, and needs no derivatives.

    The 2n + 1 points are x, and x plus and minus alpha sqrt(n + kappa) times each column of P's
    Cholesky factor. They are drawn afresh for the update, so on a linear model it is the Kalman
    filter. The update uses exactly the components that arrived. P is an approximation: check it
    with `nees` or `nis`.
    """

    alpha: float = parameter(1, at_least=1e-4, at_most=10, help="Scales the spread of the points")
    beta: float = parameter(2, at_least=0, at_most=1e6, help="Extra weight of the centre in covariances")
    kappa: float = parameter(0, at_most=1e6, help="Added to the number of states in the spread")

    _where = "is not finite at a sigma point; a smaller alpha keeps them nearer the estimate"

    def _choose_rule(self) -> Rule:
        n = self._model.states
        if n + self.kappa <= 0:
            raise InputError(f"it must be above -{n}, which is minus the number of states", parameter="kappa")
        if self.alpha**2 * self.kappa + self.beta * n < 0:
            cause = f"P could go negative unless it is at least {-(self.alpha**2) * self.kappa / n:g} for this kappa"
            raise InputError(cause, parameter="beta")
        return unscented_rule(n, self.alpha, self.beta, self.kappa)
