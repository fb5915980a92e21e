"""The set-membership filter as a block."""

from collections.abc import Mapping

import numpy as np

from ...blocks.filters.divergence import DivergenceWatch
from ...blocks.filters.inputs import PACKETS
from ...blocks.models.plant import KNOWN_INPUT
from ...blocks.models.system import SystemPort
from ...blocks.network.deterministic_protocols import TryOnceDiscardSchedule
from ...framework import (
    Block,
    EllipsoidPort,
    Frame,
    Input,
    Output,
    Port,
    Report,
    Run,
    RunError,
    SignalPort,
    Smallest,
    Step,
    Total,
    Wiring,
    parameter,
    plural,
)
from ...framework.limits import refuse_above
from .inequality import LARGEST_INEQUALITY
from .layout import Method, Setting
from .problem import REFUSED, SOUND
from .recursion import Recursion, Solver


class BoundedFilter(Block, base=True):
    """Base of the blocks that run the recursion."""

    category = "Filters"
    inputs = {"model": Input(SystemPort, "The system"), "packets": PACKETS, "input": KNOWN_INPUT}
    outputs = {
        "estimate": Output(EllipsoidPort, "An ellipsoid that holds x(k), from the samples before k"),
        "gain": Output(SignalPort, "K(k - 1), which led to this estimate", on_demand=True),
    }

    _needs_cvxpy = False

    def _describe(self, wiring: Wiring, method: Method, solver: Solver) -> Mapping[str, Port]:
        model = wiring.one("model", SystemPort)
        known_input = model.known_input(wiring)
        because = f"the model's C has {plural(model.outputs, 'row')}"
        packets = read_packets(wiring, model.outputs, because, model.period, self.warn)
        rule = packets.schedule
        followed = rule if isinstance(rule, TryOnceDiscardSchedule) and rule.period == packets.period else None
        self._setting, self._solver, self._packet_period = Setting(model, method, followed), solver, packets.period
        if solver == "cvxpy" or self._needs_cvxpy:
            rows = 1 + len(self._setting.layout.ball) + model.states
            refuse_above(LARGEST_INEQUALITY, rows, "the inequality for cvxpy", "rows")
        self._same = same_data(packets, known_input)
        shared = frozenset({"x", "P"} if self._same else ())
        return {
            "estimate": EllipsoidPort(size=model.states, period=model.period, shared=shared),
            "gain": SignalPort(
                shape=(model.states, model.outputs),
                period=model.period,
                shared=frozenset({"value"} if self._same else ()),
            ),
        }

    def start(self, run: Run) -> None:
        self._recursion = Recursion(self._setting, self._solver, 1 if self._same else run.runs)
        self._runs = run.runs
        self._contradiction: int | None = None

    def prepare(self, frame: Frame) -> Step:
        model, recursion, ticks = self._setting.model, self._recursion, frame.k.tolist()
        steps, gain = model.steps(frame.k), frame["gain"]
        move = recursion.motion(steps, model.previous_input(frame))
        observe = recursion.observation(steps, frame["packets"], frame.rows(self._packet_period), *frame["estimate"])

        def step(first: int, last: int) -> None:
            for t in range(first, last):
                count = ticks[t] // model.period
                if count:
                    move(t, count)
                    if (verdict := self._solve(t, ticks[t])) != SOUND:
                        self._object(verdict, ticks[t])
                if len(gain):
                    gain[:, t] = recursion.gain
                for call in observe:
                    call(t, count)

        return step

    def _solve(self, t: int, tick: int) -> int:
        return self._recursion.solve()

    def _object(self, verdict: int, tick: int) -> None:
        if verdict == REFUSED:
            cause = (
                "the solver found nothing that passes the check" if self._recursion.finite else "the numbers overflowed"
            )
            raise RunError(f"at tick {tick}, there is no bound: {cause}", tick=tick)
        if self._contradiction is None:
            self._contradiction = when = tick - self._setting.model.period
            cause = "the measurements fit no state that the model allows: a noise or the initial state left its bound"
            self.warn(f"at tick {when}, {cause}, and the guarantee is void")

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
    """

    method: Method = parameter("tight", help="Ours, or the problem as printed")
    solver: Solver = parameter("structured", help="Compiled, or the matrix inequality through cvxpy")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        return self._describe(wiring, self.method, self.solver)

    def start(self, run: Run) -> None:
        super().start(run)
        model = self._setting.model
        self._watch = DivergenceWatch(1 if self._same else run.runs, model.states, model.has_delays, self.warn)

    def prepare(self, frame: Frame) -> Step:
        advance, (x, P) = super().prepare(frame), frame["estimate"]

        def step(first: int, last: int) -> None:
            advance(first, last)
            self._watch.see(frame.k, x, P, first, last)

        return step
