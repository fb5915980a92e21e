"""The blocks of the extended and unscented Kalman filters."""

from collections.abc import Mapping

import numpy as np

from ...blocks.kalman.factored import initial_factors
from ...blocks.kalman.filter import OUTPUTS, describe_outputs
from ...framework import Frame, InputError, Mean, Port, Report, Run, RunError, Step, Wiring, parameter
from .base import NonlinearFilter
from .derivatives import jacobian
from .linearise import Rule, unscented_rule
from .model import Function
from .program import Program, assemble
from .recursion import linearised_recursion

_NEVER = np.iinfo(np.int64).max


class _Linearising(NonlinearFilter):
    outputs = OUTPUTS
    _where: str  # how an error says that a formula gave no number

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimate = self._read_inputs(wiring)
        self._rule = self._choose_rule()
        return describe_outputs(estimate, self._packets, self._same_data, self._same_data)

    def start(self, run: Run) -> None:
        model, runs = self._model, 1 if self._same_data else run.runs
        self._programs = self._assemble(model.f), self._assemble(model.h)
        U, D = initial_factors(model.P0[::-1, ::-1], runs)
        self._x, self._S = np.tile(model.x0, (runs, 1)), (U * np.sqrt(D)[:, None])[:, ::-1, ::-1].copy()
        self._likelihood, self._undefined = np.zeros(runs), np.full(2, _NEVER)

    def prepare(self, frame: Frame) -> Step:
        state = self._x, self._S, self._likelihood, self._undefined
        outputs = *frame["estimate"], *frame["prediction"], *frame["innovation"], frame["likelihood"]
        recursion = linearised_recursion.bind(*self._arguments(frame), *self._programs, self._rule, *state, *outputs)

        def step(first: int, last: int) -> None:
            recursion(first, last)
            in_f, in_h = self._undefined.tolist()
            if (tick := min(in_f, in_h)) != _NEVER:
                raise RunError(f"at tick {tick}, {'f' if tick == in_f else 'h'} {self._where}", tick=tick)

        return step

    def report(self) -> Report:
        return {"log_likelihood": Mean(self._likelihood)}

    def _choose_rule(self) -> Rule:
        raise NotImplementedError

    def _assemble(self, function: Function) -> Program:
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

    def _assemble(self, function: Function) -> Program:
        slopes = jacobian(function.results, function.arguments[: self._model.states])
        return assemble(function.arguments, np.append(function.results, slopes), points=1)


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

    def _assemble(self, function: Function) -> Program:
        return assemble(*function, points=2 * self._model.states + 1)
