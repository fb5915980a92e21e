"""The simulated system with delays and bounded noise."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    Frame,
    Input,
    Output,
    Port,
    Run,
    SignalPort,
    Step,
    Varying,
    Wiring,
    kernel,
    parameter,
)
from ...framework.limits import refuse_above
from ..dynamics import KNOWN_INPUT
from ..numerics.linalg import pick, row_times, square_root
from ..numerics.ellipsoid_levels import SURFACE, levels
from ..models.bounded import MOST_KEPT, BoundedModelPort
from ..models.noise import BoundedNoise, Draw, times, unit_ball


class BoundedPlant(Block):
    """Simulates a bounded model. Before tick 0 the state rests at its initial value.

    A noise or an initial state that is left empty is drawn anew in each run: evenly inside its
    ellipsoid, or on the surface, which is the hardest case for a filter. One that is given and lies
    outside its ellipsoid gets a warning, because no filter's guarantee holds from then on.
    """

    category = "Models"
    inputs = {"model": Input(BoundedModelPort, "The system"), "input": KNOWN_INPUT}
    outputs = {"output": Output(SignalPort, "Measurement y"), "state": Output(SignalPort, "True state x")}

    initial: Array | None = parameter(None, help="State at tick 0; drawn if empty")
    w: Varying | None = parameter(None, help="Process noise; drawn if empty")
    v: Varying | None = parameter(None, help="Measurement noise; drawn if empty")
    draw: Draw = parameter("inside", help="Where in its ellipsoid a value is drawn")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._model = model = wiring.one("model", BoundedModelPort)
        known_input, n = model.known_input(wiring), model.states
        self._w = BoundedNoise("w", self.w, "S", model.S, self.draw)
        self._v = BoundedNoise("v", self.v, "R", model.R, self.draw)
        self._initial = None
        if self.initial is not None:
            self._initial = Varying.fixed(self.initial, "initial").vector(n, f"A is {n} by {n}").first
        self._same = self._w.shared and self._v.shared and self.initial is not None and known_input is None
        shared = frozenset({"value"} if self._same else ())
        return {
            "output": SignalPort(shape=(model.outputs,), period=model.period, shared=shared),
            "state": SignalPort(shape=(n,), period=model.period, shared=shared),
        }

    def start(self, run: Run) -> None:
        self._w.start(run, self.warn)
        self._v.start(run, self.warn)
        initial = self._drawn_state(run) if self._initial is None else self._initial[None, None]
        self._check_initial(initial)
        runs, ring = 1 if self._same else run.runs, self._model.memory + 1
        refuse_above(MOST_KEPT, runs * ring * self._model.states, "over all runs and delays, its past", "numbers")
        self._past = initial * np.ones((runs, ring, 1))

    def _drawn_state(self, run: Run) -> Array:
        """From the slice of the initial ellipsoid at the held outputs, which are fixed."""
        model, n = self._model, self._model.states
        root = square_root(model.joint_P0)
        units = np.linalg.norm(root[n:], axis=1)
        units[units == 0] = 1.0  # each held output in its own, or a small one would pass for rounding
        inverse = np.linalg.pinv(root[n:] / units[:, None], 1e-12) / units
        nearest = inverse @ model.y0
        across = root[:n] - root[:n] @ inverse @ root[n:]
        shape = max(0.0, 1 - float(nearest @ nearest)) * across @ across.T
        offsets = times(square_root(shape)[None], unit_ball(run.random("initial state"), 1, n, self.draw))
        return np.asarray(model.x0 + root[:n] @ nearest + offsets)

    def _check_initial(self, states: Array) -> None:
        model = self._model
        points = np.concatenate([states, np.tile(model.y0, (len(states), 1, 1))], axis=2)
        centre = np.pad(model.x0, (0, len(model.y0)))
        level = levels(points, centre[None, None], model.joint_P0[None, None]).max()
        if level > SURFACE:
            what = "the initial state, with the held outputs y0," if len(model.y0) else "the initial state"
            cure = f"; P0 would have to be {level:.4g} times as large" if level < 1e9 else ""
            self.warn(f"at tick 0, {what} is outside P0: the guarantee is void{cure}")

    def prepare(self, frame: Frame) -> Step:
        model, k = self._model, frame.k
        A, E, F, G, _, C, _ = model.steps(k)
        before = model.before(k)
        w = times(model.B.at(before), self._w.at(before))
        v = times(model.D.at(k), self._v.at(k))
        u = model.previous_input(frame)
        matrices = A, E, F, G, C, model.tau1, model.mu
        return _simulate.bind(*matrices, k // model.period, u, w, v, self._past, frame["state"], frame["output"])


@kernel
def _simulate(
    A: Array, E: Array, F: Array, G: Array, C: Array, tau1: int, mu: Array, count: Array, u: Array, w: Array, v: Array,
    past: Array, state: Array, output: Array, first: int, last: int,
) -> None:  # fmt: skip
    """`past` is a ring: the state after `count` steps is in its row `count` modulo its length."""
    runs, ring, n = past.shape
    spread = np.empty((1, 1, n))
    for run in range(runs):
        for t in range(first, last):
            latest = count[t] - 1
            for j in range(n):
                spread[0, 0, j] = 0.0
                for lag in range(len(mu)):
                    spread[0, 0, j] += mu[lag] * past[run, (latest - lag - 1) % ring, j]
            for i in range(n):
                state[run, t, i] = past[run, 0, i]
                if latest >= 0:
                    value = row_times(A, t, i, past, run, latest % ring) + row_times(G, t, i, u, run, t)
                    value += row_times(E, t, i, past, run, (latest - tau1) % ring) + row_times(F, t, i, spread, 0, 0)
                    state[run, t, i] = value + w[pick(w, run), t, i]
            for i in range(n):
                past[run, count[t] % ring, i] = state[run, t, i]
            for i in range(output.shape[2]):
                output[run, t, i] = row_times(C, t, i, state, run, t) + v[pick(v, run), t, i]
