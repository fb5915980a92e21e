"""The set-membership filter as a block."""

from collections.abc import Mapping

import numpy as np

from ...blocks.filters import CONFIDENCE, FILTER_INPUTS, DivergenceWatch, FilterInputs
from ...blocks.network import TryOnceDiscardSchedule
from ...framework import (
    EARLY,
    LATE,
    Block,
    Caveat,
    EllipsoidPort,
    Frame,
    Output,
    Phases,
    Port,
    Report,
    Run,
    RunError,
    SignalPort,
    Smallest,
    Step,
    Total,
    Uses,
    Wiring,
    Worth,
    limits,
    parameter,
)
from .inequality import LARGEST_INEQUALITY
from .layout import Method, Setting
from .measurement_update import MeasurementUpdate
from .problem import REFUSED, SOUND
from .recursion import Recursion, Solver


class BoundedFilter(Block, base=True):
    """Base of the blocks that run the recursion."""

    category = "Filters"
    inputs = FILTER_INPUTS
    outputs = {
        "estimate": Output(EllipsoidPort, "An ellipsoid that holds x(k), from the samples before k", direct=False),
        "prediction": Output(EllipsoidPort, "x(k|k-1): the same as `estimate`", on_demand=True, direct=False),
        "gain": Output(SignalPort, "K(k - 1), which led to this estimate", on_demand=True),
    }

    _needs_cvxpy = False

    def _describe(self, wiring: Wiring, method: Method, solver: Solver, confidence: float | None) -> dict[str, Port]:
        self._inputs = inputs = FilterInputs(
            wiring, self.warn, bounds=True, confidence=confidence, handles=["delays"], adapts=True
        )
        model, packets, rule = inputs.model, inputs.packets, inputs.packets.schedule
        # The nodes' drifts include any feed-through, which the packets lose on their way into the filter.
        fed_through = model.feedthrough and wiring.optional("input", SignalPort)
        followed = None
        as_compared = not fed_through and not inputs.adapts  # the values are those that the nodes compared
        if isinstance(rule, TryOnceDiscardSchedule) and rule.period == packets.period and as_compared:
            followed = rule
            inputs.claim.rest_on(packets.claim, ["schedule"])
        self._setting, self._solver = Setting(model, method, followed, inputs.balls), solver
        if solver == "cvxpy" or self._needs_cvxpy:
            rows = 1 + len(self._setting.layout.ball) + model.states
            limits.refuse_above(LARGEST_INEQUALITY, rows, "the inequality for cvxpy", "rows")
        shared = frozenset({"value"} if inputs.same_data else ())
        return {
            "estimate": self._ellipsoid("predicted"),
            "prediction": self._ellipsoid("predicted"),
            "gain": SignalPort(shape=(model.states, model.outputs), period=model.period, shared=shared),
        }

    def _ellipsoid(self, uses: Uses) -> EllipsoidPort:
        return self._inputs.estimate(EllipsoidPort, uses, same=("x", "P") if self._inputs.same_data else ())

    def start(self, run: Run) -> None:
        self._recursion = Recursion(self._setting, self._solver, 1 if self._inputs.same_data else run.runs)
        self._runs = run.runs
        self._inputs.start(run)
        self._contradiction: int | None = None

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, self._phases)

    def _phases(self, frame: Frame) -> Phases:
        period, recursion, ticks, gain = self._setting.model.period, self._recursion, frame.k.tolist(), frame["gain"]
        estimate, prediction = frame["estimate"], frame["prediction"]
        move, keep = recursion.motion(frame.k, frame["input"]), recursion.keeping(estimate)
        observe = self._observation(frame)

        def step_for(phase: int) -> Step:
            early, late = bool(phase & EARLY), observe if phase & LATE else []

            def step(first: int, last: int) -> None:
                for t in range(first, last):
                    count = ticks[t] // period
                    if early:
                        if count:
                            move(t, count)
                            if (verdict := self._solve(t, ticks[t])) != SOUND:
                                self._object(verdict, ticks[t])
                        if len(gain):
                            gain[:, t] = recursion.gain
                        keep(t, count)
                    for call in late:
                        call(t, count)
                if early and len(prediction.x):
                    for target, source in zip(prediction, estimate, strict=True):
                        target[:, first:last] = source[:, first:last]
                if late:
                    self._after(frame, first, last)

            return step

        return Phases(step_for)

    def _observation(self, frame: Frame) -> list[Step]:
        """What is called at each sample, with its place in the frame and its number in the run."""
        reach = self._inputs.receiver.reach if self._inputs.receiver else None
        return self._recursion.observation(frame.k, frame["packets"], self._inputs.rows(frame), reach)

    def _after(self, frame: Frame, first: int, last: int) -> None:
        """Called once these samples are done."""

    def _solve(self, t: int, tick: int) -> int:
        return self._recursion.solve()

    def _object(self, verdict: int, tick: int) -> None:
        if verdict == REFUSED:
            cause = (
                "the solver found nothing that passes the check" if self._recursion.finite else "the numbers overflowed"
            )
            raise RunError(f"at tick {tick}, there is no bound: {cause}", tick=tick)
        self._contradicted(tick - self._setting.model.period)

    def _contradicted(self, tick: int) -> None:
        if self._contradiction is None:
            self._contradiction, why = tick, "the measurements fit no state that the model allows"
            self._inputs.claim.add(Caveat(Worth.VOID, why))
            self.warn(f"at tick {tick}, {why}: a noise or the initial state left its bound, and the guarantee is void")

    def report(self) -> Report:
        report: dict[str, Smallest | Total] = {}
        if self._setting.method == "tight":  # the paper's never looks at the measured values, so it could not find one
            report["first_contradiction"] = Smallest(self._contradiction)
        if self._solver == "cvxpy":
            report["cvxpy_failures"] = Total(np.broadcast_to(self._recursion.cvxpy_failures, self._runs))
        return report


class SetMembershipFilter(BoundedFilter):
    """An ellipsoid that is sure to hold the state, for a bounded model and any packets (Zou, Wang and Gao).

        x(k+1) = A x(k) + E x(k - tau1) + F sum_i mu_i x(k - i) + G u(k) + K(k) (y(k) - C x(k))

    At each step K minimises the trace of the next ellipsoid. Method `paper` is Corollary 1 after
    `try_once_discard`, and Corollary 2 after anything else. Method `tight` gives each lag and each
    noise a multiplier of its own, and also uses the measured values: it is smaller, and it warns
    when they contradict the model. Every bound is worked out from the solver's answer and checked.

    A Gaussian model needs a `confidence`, and the bound is then not guaranteed.
    """

    outputs = BoundedFilter.outputs | {
        "filtered": Output(EllipsoidPort, "An ellipsoid that holds x(k), from the samples up to k", on_demand=True)
    }

    method: Method = parameter("tight", help="Ours, or the problem as printed")
    solver: Solver = parameter("structured", help="Compiled, or the LMI through cvxpy")
    confidence: float | None = CONFIDENCE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        ports = self._describe(wiring, self.method, self.solver, self.confidence)
        return ports | {"filtered": self._ellipsoid("filtered")}

    def start(self, run: Run) -> None:
        super().start(run)
        self._watch = DivergenceWatch(len(self._recursion.bound.centre), self._setting.model, self.warn)
        self._update: MeasurementUpdate | None = None

    def _observation(self, frame: Frame) -> list[Step]:
        calls, filtered, recursion = super()._observation(frame), frame["filtered"], self._recursion
        if not len(filtered.x):
            return calls
        update = self._update or MeasurementUpdate(self._setting.layout, recursion.problem, recursion.bound)
        self._update = update

        def write(t: int, count: int) -> None:
            if update.write(filtered, t):
                self._contradicted(count * self._setting.model.period)

        return [*calls, write]

    def _after(self, frame: Frame, first: int, last: int) -> None:
        x, P = frame["estimate"]
        self._watch.see(frame.k, x, P, first, last)
