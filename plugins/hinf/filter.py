"""The paper's filter as a block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...blocks.models.system import SystemPort
from ...blocks.models.views import view
from ...blocks.numerics.linalg import square_root
from ...framework import (
    Array,
    Block,
    Frame,
    GaussianPort,
    Input,
    InputError,
    Output,
    Port,
    Report,
    Run,
    SignalPort,
    Varying,
    Wiring,
    kernel,
    parameter,
    plural,
)
from ...framework.arrays import tick_array, ticks_between
from .design import Design, Task
from .level import Weights
from .lifted import Gains, Sizes, lift
from .modes import mode_chain, mode_of
from .reading import definite, gain_list, gain_table, read_network
from .report import design_report


@dataclass(frozen=True, kw_only=True)
class HinfEstimatePort(GaussianPort):
    """An estimate that says what bound its covariance was asked to keep, so that a scope can draw it."""

    Theta: Varying | None


class HinfFilter(Block):
    """A filter for a `markov_protocol`, with a certified H-infinity level and covariance (Lyu, Zhang and Bo).

        estimate(k+1) = G_i(k) estimate(k) + H_i(k) received(k)        z_hat(k) = K_i(k) estimate(k)

    The mode i says which node had each of the sample's slots. The gains are designed before the run,
    which is their horizon, so that for any disturbance d = [w; channel noise] and any x(0)

        E sum |z - z_hat|^2  <=  gamma^2 E (sum d' U d + x(0)' S x(0))

    and so that under the model's noise the error's covariance stays below Theta. A demand that cannot
    be met is refused. Method `given` checks your own gains instead, and warns if they miss it.
    """

    category = "Filters"
    inputs = {
        "model": Input(SystemPort, "The system"),
        "received": Input(SignalPort, "A markov_protocol's `output`, at the model's period"),
        "nodes": Input(SignalPort, "The same protocol's `nodes`"),
    }
    outputs = {
        "estimate": Output(GaussianPort, "x(k) from the samples before k, and a bound on its covariance"),
        "z_hat": Output(SignalPort, "The estimate of z"),
        "mode": Output(SignalPort, "The mode, counting from 1", on_demand=True),
    }

    method: Literal["lmi", "minimum_variance", "given"] = parameter("lmi", help="How the gains are found")
    gamma: float | None = parameter(None, above=0, help="The level to reach; only lmi needs one", example=10)
    Theta: Varying | None = parameter(None, help="Bound on the error's covariance, if there is one")
    U: Array = parameter(1, help="Weight of d: w, and then each slot's noise, newest first")
    S: Array = parameter(1, help="Weight of the initial state")
    G: Varying | None = parameter(
        None, help="For method given: a matrix, one for each mode, or such a list for each sample"
    )
    H: Varying | None = parameter(None, help="Likewise")
    K: Varying | None = parameter(None, help="Likewise; the model's L if empty")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._model = model = view(wiring.one("model", SystemPort), handles=["growth", "correlation"])
        self._network = network = read_network(wiring, model)
        if self.method == "lmi" and self.gamma is None:
            raise InputError("method lmi needs a level to reach; minimum_variance does not", parameter="gamma")
        n, states = model.states, f"the model has {plural(model.states, 'state')}"
        parts = f"w has {model.B.shape[1]} and each of {plural(network.slots, 'slot')} has {network.E.shape[1]}"
        U = definite(Varying.fixed(self.U, "U"), Sizes.of(model, network).disturbances, parts).first
        S = definite(Varying.fixed(self.S, "S"), n, states).first
        self._weights = Weights(*(np.linalg.inv(square_root(weight)).T for weight in (U, S)))
        self._Theta = self.Theta and definite(self.Theta, n, states)
        self._given = self._given_gains()
        return {
            "estimate": HinfEstimatePort(size=n, period=model.period, shared=frozenset({"P"}), Theta=self._Theta),
            "z_hat": SignalPort(shape=(model.L.shape[0],), period=model.period),
            "mode": SignalPort(shape=(1,), period=model.period),
        }

    def _given_gains(self) -> dict[str, Varying]:
        model, given = self._model, self.method == "given"
        shapes = {"G": model.A.shape, "H": (model.states, model.outputs), "K": model.L.shape}
        values = {"G": self.G, "H": self.H, "K": self.K or (model.L if given else None)}
        for name, value in values.items():
            if (value is not None) != given:
                raise InputError("method given needs it" if given else "only method given takes it", parameter=name)
        modes = self._network.nodes**self._network.slots
        return {name: gain_list(name, value, modes, shapes[name]) for name, value in values.items() if value}

    def start(self, run: Run) -> None:
        with np.errstate(all="ignore"):  # an overflow is refused, with its tick
            self._design, self._report = run.once("design", lambda: self._make_design(run))
        if not self._report["certified"]:
            self.warn(f"its gains are {self._report['verdict']}")
        self._x = np.zeros((run.runs, self._model.states))

    def _make_design(self, run: Run) -> tuple[Design, Report]:
        chain, ticks = mode_chain(self._network), ticks_between(0, run.steps, self._model.period)
        system = lift(self._model, self._network, chain, len(ticks))
        k = tick_array(ticks)
        Theta = None if self._Theta is None else np.broadcast_to(self._Theta.at(k), (len(k), *self._Theta.shape))
        task = Task(system, self._weights, self.gamma, Theta, run.progress)
        if self._given:
            G, H, K = (gain_table(name, value, k, len(chain.within)) for name, value in self._given.items())
            design = task.certify("given", Gains(np.concatenate([G, H], axis=3), K))
        else:
            design = task.design(self.method)
        return design, design_report(task, design)

    def process(self, frame: Frame) -> None:
        samples = frame.k // self._model.period
        modes = mode_of(frame["nodes"].astype(int) - 1, self._network.nodes)
        if not np.isin(frame["nodes"], np.arange(self._network.nodes) + 1).all():
            raise InputError("its input `nodes` was changed on its way from the protocol")
        if len(frame["mode"]):
            frame["mode"][:, :, 0] = modes + 1
        estimate = frame["estimate"]
        estimate.P[0] = self._design.covariance[samples]
        _filter(*self._design.gains, samples, modes, frame["received"], self._x, estimate.x, frame["z_hat"])

    def report(self) -> Report:
        return self._report


@kernel
def _filter(
    GH: Array, K: Array, samples: Array, modes: Array, held: Array, x: Array, estimates: Array, z: Array
) -> None:
    runs, n = x.shape
    for run in range(runs):
        for t in range(len(samples)):
            sample, mode = samples[t], modes[run, t]
            for i in range(n):
                estimates[run, t, i] = x[run, i]
            for i in range(z.shape[2]):
                z[run, t, i] = 0.0
                for j in range(n):
                    z[run, t, i] += K[sample, mode, i, j] * x[run, j]
            for i in range(n):
                x[run, i] = 0.0
                for j in range(GH.shape[3]):
                    x[run, i] += GH[sample, mode, i, j] * (estimates[run, t, j] if j < n else held[run, t, j - n])
