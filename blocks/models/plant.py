"""The simulated system."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from ...framework import (
    EARLY,
    LATE,
    Array,
    Block,
    Caveat,
    Claim,
    Frame,
    Input,
    InputError,
    Output,
    Phases,
    Port,
    Run,
    SignalPort,
    Step,
    Varying,
    Wiring,
    Worth,
    first_true,
    in_turn,
    parameter,
    plural,
    size_text,
)
from ...framework.expressions.formula import Formula
from ...framework.limits import PAST_ENTRIES, refuse_above
from ..numerics.ellipsoid_levels import SURFACE, levels
from ..numerics.linalg import multiply, times
from .formula_input import input_of_f
from .noise import Draw, Noise
from .origins import Simulated, state_of
from .simulation import Deviations, Direct, Functions, Past, Room, Terms, simulate
from .system import SystemPort, is_zero, noise_root

MODEL = Input(SystemPort, "The system")
KNOWN_INPUT = Input(SignalPort, "Control input u; zero if not wired", optional=True, delayed=True)
RECENTRED = Caveat(Worth.VOID, "the plant is recentred, and this filter is not told", "coordinates", warns=True)
_TICK_0 = np.zeros(1, int)


class Plant(Block):
    """Simulates any model, with new noise in each run.

    A noise or an initial state that is left empty is drawn as the model says. Bounded ones are drawn evenly
    inside their ellipsoids or on the `surface`, which is the hardest case for a filter, and uncertain
    parameters evenly in [-delta, delta]. A value that is given and breaks the model's bound gets a warning,
    and no filter's bound is then shown as proved. Noise that grows with the state is `amplitude` times an
    N(0, 1) number; if that is empty, it is the most that the model allows.

    The input at one sample moves the state at the next, so a controller can close the loop with no delay
    block. An unstable plant's state soon grows until rounding swamps the noise. With `recentre`, the origin
    moves to the true state at every step, and the filters move with it: errors and covariances are unchanged,
    and the run may be of any length.
    """

    category = "Models"
    inputs = {"model": MODEL, "input": KNOWN_INPUT}
    outputs = {
        "output": Output(SignalPort, "Measurement y"),
        "state": Output(SignalPort, "True state x", direct=False),
        "z": Output(SignalPort, "L x, the signal to be estimated", on_demand=True),
        "w": Output(SignalPort, "The process noise", on_demand=True),
        "e": Output(SignalPort, "The uncertain parameters' true values", on_demand=True),
    }

    initial: Array | None = parameter(None, help="State at tick 0; drawn if empty")
    w: Varying | None = parameter(None, help="Process noise; drawn if empty")
    v: Varying | None = parameter(None, help="Measurement noise; drawn if empty")
    e: Varying | None = parameter(None, advanced=True, help="The uncertain parameters' values; drawn if empty")
    draw: Literal["inside", "surface", "each_step", "each_run"] = parameter(
        "inside",
        advanced=True,
        help="Where in its ellipsoid bounded noise is drawn, or how often uncertain parameters are",
    )
    amplitude: Formula | None = parameter(
        None, advanced=True, help="Of each noise that grows: an expression in k, x, x1, x2, ..."
    )
    recentre: bool = parameter(
        False, advanced=True, help="Measure every state from the true one, to study an unstable plant"
    )

    def output_ports(self) -> Mapping[str, Output]:
        shift = Output(SignalPort, "What recentring adds to the state", on_demand=True)
        return {**self.outputs, "shift": shift} if self.recentre else self.outputs

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._model = model = wiring.one("model", SystemPort)
        known_input = model.known_input(wiring)
        if "_told" not in vars(self):  # in a loop this comes twice, and the filters keep what they were first told
            self._read_parameters(model)
        self._told.input_source = next(iter(wiring.many("input", SignalPort)), None)
        if self.recentre and (known_input or model.formulas or model.uncertainty or model.growth or model.wired):
            cause = "only a linear plant with no input, uncertain parameters, growing noise or wired matrices"
            raise InputError(f"{cause} behaves the same wherever its origin is", parameter="recentre")
        fixed = self._w.given and self._v.given and self.initial is not None
        self._same = bool(fixed and not (known_input or model.uncertainty or model.growth))

        def signal(size: int, **more: Any) -> SignalPort:
            shared = frozenset({"value"} if self._same else ())
            return SignalPort(shape=(size,), period=model.period, shared=shared, **more)

        state, angles = state_of(self._told), model.formulas.angles if model.formulas else ((), ())
        measured = Claim(self._output_claim, origin=state.measured(model, self._v.told()))
        return {
            "output": signal(
                model.outputs, labels=model.output_labels, units=model.output_units, angles=angles[1], claim=measured
            ),
            "state": signal(
                model.states, labels=model.labels, units=model.units, angles=angles[0],
                claim=Claim(self._claim, origin=state),
            ),
            "z": signal(model.L.shape[0], claim=Claim(self._claim, origin=state.times(model.L))),
            "w": signal(self._w.size, claim=Claim()),
            "e": signal(model.uncertainty.delta.shape[0] if model.uncertainty else 0, claim=Claim()),
            **({"shift": self._told.shift} if self._told.shift else {}),
        }  # fmt: skip

    def _read_parameters(self, model: SystemPort) -> None:
        draw: Draw | None = None if not model.bounded else "surface" if self.draw == "surface" else "inside"
        self._w, self._v = Noise(model.Q, draw, self.w, noise_root(model)), Noise(model.R, draw, self.v)
        self._offset = Noise(Varying.fixed(model.initial_set()[1]), draw)
        self._initial = None
        if self.initial is not None:
            because = f"the model has {plural(model.states, 'state')}"
            self._initial = Varying.fixed(self.initial, "initial").vector(model.states, because).first
        count = model.uncertainty.delta.shape[0] if model.uncertainty else 0
        if self.e and not count:
            raise InputError("the model has no uncertain parameters", parameter="e")
        self._e = self.e and self.e.vector(count, f"the model has {plural(count, 'uncertain parameter')}")
        if self.amplitude:
            self._amplitudes(self.amplitude, 0, model.x0[None])
        self._claim = Claim().add(*[RECENTRED] * self.recentre)
        self._output_claim = Claim(self._claim)
        initial = self._offset.told() if self._initial is None else self._initial
        shift = SignalPort(shape=(model.states,), period=model.period, claim=Claim()) if self.recentre else None
        self._told = Simulated(model, self._w.told(), initial, shift)

    def start(self, run: Run) -> None:
        model, runs = self._model, 1 if self._same else run.runs
        # Each kind of model has its own names for its random numbers, which a seed must go on giving.
        purposes = ("w", "v") if model.bounded else ("noise" if model.growth else "process noise", "measurement noise")
        self._w_draws = run.random(purposes[0])
        self._v_draws = None if is_zero(model.R) and not self._v.given else run.random(purposes[1])
        offsets = self._offset.at(run.random("initial state") if model.bounded else self._w_draws, _TICK_0)
        initial = model.initial_set()[0] + offsets if self._initial is None else self._initial[None, None]
        self._voided: set[str] = set()
        if model.bounded and (self._initial is not None or model.held_outputs):
            self._check_initial(initial[:1] if self._initial is not None else model.initial_set()[0][None, None])
        self._x, self._samples = initial[:, 0] * np.ones((runs, 1)), run.steps // model.period
        nothing = np.zeros((1 if self._w.given else runs, 1, self._w.size))
        self._latest = {"w": nothing if model.growth else self._w.unscaled(self._w_draws, _TICK_0)}
        if model.delays:
            ring = model.delays.memory + 1
            refuse_above(PAST_ENTRIES, runs * ring * model.states, "over all runs and delays, its past", "numbers")
            self._past = np.repeat(self._x[:, None], ring, axis=1)
        if model.uncertainty:
            self._e_draws, count = run.random("parameters"), model.uncertainty.delta.shape[0]
            self._lasting = self._e_draws.uniform(1, count) if self.draw == "each_run" else None
        if model.growth:
            self._s_draws = run.random("nonlinear terms")
        if model.formulas:
            self._functions = (
                model.formulas.compile_f(),
                model.formulas.compile_h(),
                Room.made(model.states, model.outputs),
            )
            self._watch = model.formulas.watch(runs, self.warn, self._claim)

    def _check_initial(self, state: Array) -> None:
        model = self._model
        y0, P0 = model.held_outputs or (np.zeros(0), model.P0)
        point, centre = np.append(state, y0), np.pad(model.x0, (0, len(y0)))
        if (level := levels(point[None, None], centre[None, None], P0[None, None]).max()) > SURFACE:
            what = "the initial state, with the held outputs y0," if len(y0) else "the initial state"
            cure = f"; P0 would have to be {level:.4g} times as large" if level < 1e9 else ""
            self._void(0, f"{what} is outside P0", cure=cure)

    def _void(self, tick: int, why: str, measure: str = "", cure: str = "", of_state: bool = True) -> None:
        if why not in self._voided:
            self._voided.add(why)
            (self._claim if of_state else self._output_claim).add(Caveat(Worth.VOID, why))
            self.warn(f"at tick {tick}, {why}{measure}: the guarantee is void{cure}")

    def _after_latest(self, name: str, values: Array) -> Array:
        """These samples, after the one before them."""
        before = self._latest.get(name, np.zeros_like(values[:, :1]))
        self._latest[name] = whole = np.concatenate([before[:, -1:], values], axis=1)
        return whole

    def prepare(self, frame: Frame) -> Step:
        model, k, runs = self._model, frame.k, len(self._x)
        before, (A, G, W, C, _) = model.before(k), model.steps(k)
        w = self._w.unscaled(self._w_draws, k)
        v = self._v.unscaled(self._v_draws, k) if self._v_draws else np.zeros((1, len(k), self._v.size))
        if self._w.given:
            W = model.B.at(before)
            self._w.watch(k, w, "w", "S", self._void)
        if self._v.given:
            self._v.watch(k, v, "v", "R", partial(self._void, of_state=False))
        if len(frame["w"]):
            frame["w"][...] = times(self._w.root.at(k), w)
        u, filling = input_of_f(model, k, frame["input"])
        terms, shift = self._terms(k), None
        if self.recentre:
            shift = frame["shift"] if len(frame["shift"]) else np.empty((runs, len(k), model.states))
            shift[...] = 0
        fed_through = model.feedthrough if frame["input"] is not None else None
        parts = (
            self._delayed(k),
            self._deviations(frame),
            terms,
            fed_through and Direct(fed_through.at(k), frame.undelayed("input")),
            model.M and model.M.at(k) @ self._w.root.at(k),
            model.formulas
            and Functions(*self._functions, k - model.period, model.input_of_h(frame), not self._w.given),
            shift,
        )
        V, outputs = model.D.at(k) @ self._v.root.at(k), (frame["state"], frame["output"])
        arguments = A, G, W, C, V, k, u, self._after_latest("w", w), v, self._x, *outputs, *parts
        extras = [self._z(frame)] if len(frame["z"]) else []
        if model.formulas and self._watch:
            extras.append(self._watch(k - model.period, u, frame["state"]))

        def step_for(phase: int) -> Step:
            if terms and self.amplitude:
                step = self._with_amplitudes(phase, arguments, terms, k)
            elif terms or model.formulas:  # their runs share a flag, or the formula's registers
                step = simulate.bind(phase, *arguments)
            else:
                step = simulate.bind_runs(runs, self._samples, phase, *arguments)
            return in_turn([*filling * bool(phase & EARLY), step, *extras * bool(phase & LATE)])

        return Phases(step_for)

    def _z(self, frame: Frame) -> Step:
        return multiply.bind(self._model.L.at(frame.k), frame["state"], frame["z"])

    def _delayed(self, k: Array) -> Past | None:
        if self._model.delays is None:
            return None
        (E, F, tau1, mu), before = self._model.delays, self._model.before(k)
        return Past(E.at(before), F.at(before), tau1, mu, k // self._model.period, self._past)

    def _deviations(self, frame: Frame) -> Deviations | None:
        if self._model.uncertainty is None:
            return None
        (dA, dB, dC, delta), k, before = self._model.uncertainty, frame.k, self._model.before(frame.k)
        if self._e is None:
            draws = self._e_draws.uniform(len(k), delta.shape[0]) if self._lasting is None else self._lasting
            e = (2 * draws - 1) * delta.at(k)
        else:
            e = self._e.at(k)[None]
            if (index := first_true(np.abs(e) > delta.at(k) * (1 + 1e-12))) is not None:
                self._void(k[index], "e is larger than the model's delta allows")
        e = e * np.ones((len(self._x), len(k), 1))
        if len(frame["e"]):
            frame["e"][...] = e
        dW = dB.at(before) @ self._w.root.at(before)[:, None]
        return Deviations(dA.at(before), dW, dC.at(k), self._after_latest("e", e))

    def _terms(self, k: Array) -> Terms | None:
        if self._model.growth is None:
            return None
        f, g, Gamma = self._model.growth
        s = self._after_latest("s", self._s_draws.normal(len(k), Gamma.shape[0]))
        amplitudes = np.empty((len(self._x) if self.amplitude else 0, Gamma.shape[0]))
        return Terms(f.at(self._model.before(k)), g.at(k), Gamma.at(k), s, amplitudes, np.zeros(len(k), bool))

    def _with_amplitudes(self, phase: int, arguments: tuple[Any, ...], terms: Terms, k: Array) -> Step:
        """The formula is worked out in Python, between each sample's state and its output."""
        move, measure, formula = simulate.bind(EARLY, *arguments), simulate.bind(LATE, *arguments), self.amplitude
        assert formula

        def step(first: int, last: int) -> None:
            for t in range(first, last):
                if phase & EARLY:
                    move(t, t + 1)
                if phase & LATE:
                    terms.amplitudes[...] = self._amplitudes(formula, k[t], self._x)
                    measure(t, t + 1)
                    if terms.beyond[t]:
                        self._void(k[t], "the amplitude squared is above x' Gamma x")

        return step

    def _amplitudes(self, formula: Formula, k: int, x: Array) -> Array:
        states = {f"x{i + 1}": x[:, i] for i in range(x.shape[1])}
        values = formula.of_each({"k": np.full(1, float(k)), "x": x, **states})
        count = self._model.growth.Gamma.shape[0] if self._model.growth else 0
        if values[0].size != count:
            cause = f"it is {size_text(values.shape[1:])}, but the model has {plural(count, 'term')} that grow"
            raise InputError(cause, parameter="amplitude")
        return values.reshape(len(values), -1)


class BoundedPlant(Plant, alias=True):
    """Another name for `plant`."""


class UncertainPlant(Plant, alias=True):
    """Another name for `plant`."""


class StochasticPlant(Plant, alias=True):
    """Another name for `plant`."""


class NonlinearPlant(Plant, alias=True):
    """Another name for `plant`."""
