"""The blocks of the extended and unscented Kalman filters."""

from collections.abc import Callable, Mapping

import numpy as np

from ...blocks.filters import CONTRADICTION, GATE, KALMAN_OUTPUTS, PATIENCE, USE_SILENCE, is_singular, kalman_ports
from ...blocks.numerics import initial_factors
from ...framework import (
    LATE,
    Caveat,
    Check,
    Frame,
    InputError,
    Mean,
    Port,
    Report,
    Run,
    RunError,
    Step,
    Wiring,
    Worth,
    in_turn,
    parameter,
)
from .base import NonlinearFilter, Samples
from .linearise import Rule, linearisable, unscented_rule
from .recursion import Beliefs, Functions, linearised_recursion

_NEVER = np.iinfo(np.int64).max
_QUOTIENTS = "a quotient that tends to 0/0, such as sin(w)/w, can be written with sinc or where"


class _Linearising(NonlinearFilter):
    outputs = KALMAN_OUTPUTS

    gate: float | None = GATE
    patience: int = PATIENCE
    use_silence: bool = USE_SILENCE

    _approximation: str
    _where: str  # how an error says that a formula gave no number

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        inputs = self._read_inputs(wiring, gate=self.gate, patience=self.patience, silence=self.use_silence)
        self._rule = self._choose_rule()
        if self._model.formulas:
            inputs.claim.add(Caveat(Worth.APPROXIMATE, self._approximation))
        return kalman_ports(inputs, inputs.same_data, inputs.same_data)

    def start(self, run: Run) -> None:
        model, formulas, runs = self._model, self._formulas, self._inputs.runs(run)[0]
        f, h = (linearisable(each, model.states, self._rule) for each in (formulas.compile_f, formulas.compile_h))
        self._functions = Functions(f, h, self._rule, formulas.state_turns, formulas.output_turns)
        U, D = initial_factors(model.P0[::-1, ::-1], runs)
        x, S = np.tile(model.x0, (runs, 1)), (U * np.sqrt(D)[:, None])[:, ::-1, ::-1].copy()
        self._beliefs, self._troubles = Beliefs(x, S, np.abs(x), np.zeros(runs)), np.full(5, _NEVER)
        self._start_watching(runs)
        self._inputs.start(run, *self._beliefs, watches=True)

    def _filter(self, frame: Frame, samples: Samples, checks: list[Step]) -> Callable[[int], Step]:
        matrices = self._model.steps(frame.k)
        exact = self._model.formulas is not None and is_singular(matrices.R)  # `FilterInputs` checks a linear model's
        outputs = (frame[name] for name in ("estimate", "prediction", "innovation", "likelihood"))
        arguments = self._functions, matrices, samples, self._beliefs, exact, self._troubles, *outputs
        arguments += self._inputs.allowance, self._inputs.outliers

        def look_for_trouble(first: int, last: int) -> None:
            if min(ticks := self._troubles.tolist()) != _NEVER:
                self._tell(*ticks)

        def step_for(phase: int) -> Step:
            looks = [*checks * bool(phase & LATE), look_for_trouble]
            return in_turn([linearised_recursion.bind(phase, *arguments), *map(Check, looks)])

        return step_for

    def _tell(self, f_undefined: int, h_undefined: int, f_lost: int, h_lost: int, contradiction: int) -> None:
        stop = min(f_undefined, h_undefined)
        for name, tick in (("f", f_lost), ("h", h_lost)):
            if tick < stop:
                lost = f"{name} or its derivative is lost to cancellation"
                self._void(lost, f"at tick {tick}, {lost}, so the estimate and P are wrong; {_QUOTIENTS}")
        if contradiction < stop:
            self._void("exact sensors contradict each other", f"at tick {contradiction}, {CONTRADICTION}")
        if stop != _NEVER:
            name, g = ("f", self._functions.f) if stop == f_undefined else ("h", self._functions.h)
            cure = f"; {_QUOTIENTS}" if g.formula.divides else ""
            raise RunError(f"at tick {stop}, {name} {self._where}{cure}", tick=stop)

    def report(self) -> Report:
        return {"log_likelihood": Mean(self._beliefs.likelihood), **self._inputs.report()}

    def _choose_rule(self) -> Rule:
        raise NotImplementedError


class ExtendedKalmanFilter(_Linearising):
    """The EKF: a Kalman filter on a nonlinear model, linearised at the latest estimate.

        predict   x = f(x, u)             P = F P F' + Q        F = df/dx
        update    x = x + K (y - h(x))    P = P - K S K'        H = dh/dx
                  S = H P H' + R          K = P H' S^-1

    The derivatives are worked out exactly from the formulas. The update uses exactly the components
    that arrived. On a linear model it is the Kalman filter. On formulas P is an approximation: check
    it with `nees` or `nis`.
    """

    _approximation = "it linearises the formulas at its estimate"
    _where = "or its derivative is not finite at the estimate"

    def _choose_rule(self) -> Rule:
        return Rule()


class UnscentedKalmanFilter(_Linearising):
    """The UKF: a Kalman filter that passes sigma points through a nonlinear model, and needs no Jacobian.

    The 2n + 1 points are x, and x plus and minus alpha sqrt(n + kappa) times each column of P's
    Cholesky factor. They are drawn afresh for the update, so on a linear model it is the Kalman
    filter. The update uses exactly the components that arrived. On formulas P is an
    approximation: check it with `nees` or `nis`.
    """

    alpha: float = parameter(1, at_least=1e-4, at_most=10, help="Scales the spread of the points")
    beta: float = parameter(2, at_least=0, at_most=1e6, help="Extra weight of the centre in covariances")
    kappa: float = parameter(0, at_most=1e6, help="Added to the number of states in the spread")

    _approximation = "it takes the formulas' means and covariances from sigma points"
    _where = "is not finite at a sigma point; a smaller alpha keeps them nearer the estimate"

    def _choose_rule(self) -> Rule:
        n = self._model.states
        if n + self.kappa <= 0:
            raise InputError(f"it must be above -{n}, which is minus the number of states", parameter="kappa")
        if self.alpha**2 * self.kappa + self.beta * n < 0:
            cause = f"P could go negative unless it is at least {-(self.alpha**2) * self.kappa / n:g} for this kappa"
            raise InputError(cause, parameter="beta")
        return unscented_rule(n, self.alpha, self.beta, self.kappa)
