"""The paper's filter as a block."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from ...blocks.filters import FilterInputs
from ...blocks.models import KNOWN_INPUT, MODEL, SystemPort, is_zero
from ...blocks.numerics import square_root
from ...framework import (
    Array,
    Block,
    Caveat,
    Claim,
    Frame,
    GaussianPort,
    Input,
    InputError,
    Output,
    Packet,
    PacketPort,
    Phases,
    Port,
    Report,
    Run,
    SignalPort,
    Step,
    Varying,
    Wiring,
    Worth,
    in_turn,
    parameter,
    plural,
)
from .attenuation import Weights
from .design import Design, Task
from .lifted import Form, Gains, disturbance_sizes, lift
from .modes import Modes, read_packets
from .parameters import definite, gain_list, gain_table
from .recursion import Data, Matrices, Outputs, State, Tables, hinf_recursion
from .report import as_wired, design_report

_either = partial(Input, optional=True, alternative=True)
_ESTIMATES = ("estimate", "prediction")
_STRAYED = Caveat(Worth.VOID, "its measurements arrived in a way that their protocol rules out", "schedule", warns=True)


@dataclass(frozen=True, kw_only=True)
class HinfEstimatePort(GaussianPort):
    """An estimate that says what bound its covariance was asked to keep, so that a scope can draw it."""

    Theta: Varying | None
    within_Theta: Claim = field(compare=False, repr=False)
    """What it is worth as a bound: given gains may miss it."""


class HinfFilter(Block):
    """A predictor for a Markov network, with a certified H-infinity level and covariance (Lyu, Zhang and Bo).

        estimate(k+1) = A estimate(k) + G u(k) + H_i(k) (y(k) - C estimate(k))        z_hat = L estimate

    The mode i says which of the `packets` arrived; or wire a `markov_protocol` to `received` and `nodes`.
    The gains are designed before the run, which is their horizon, so that for any disturbance
    d = [w; v; channel noise] and any initial error e

        E sum |z - z_hat|^2  <=  gamma^2 E (sum d' U d + e' S e)

    and so that under the model's noise the error's covariance stays below Theta. A demand that cannot
    be met is refused. Method `given` checks your own gains instead, and warns if they miss it.

    If the noise grows with the state, or a `stochastic_model` is read through `received`, it takes the
    paper's form, which starts from zero:

        estimate(k+1) = G_i(k) estimate(k) + H_i(k) received(k)        z_hat = K_i(k) estimate
    """

    category = "Filters"
    inputs = {
        "model": MODEL,
        "received": _either(SignalPort, "A markov_protocol's `output`, at the model's period"),
        "nodes": _either(SignalPort, "The same protocol's `nodes`"),
        "packets": _either(PacketPort, "In place of those two: measurements that arrive by a Markov chain, or always"),
        "input": KNOWN_INPUT,
    }
    outputs = {
        "estimate": Output(GaussianPort, "x(k|k-1), and a bound on its covariance over all schedules"),
        "z_hat": Output(SignalPort, "The estimate of z"),
        "mode": Output(SignalPort, "The mode, counting from 1", on_demand=True),
        "prediction": Output(
            GaussianPort, "The same as `estimate`; it breaks an algebraic loop", on_demand=True, direct=False
        ),
    }

    method: Literal["lmi", "minimum_variance", "given"] = parameter("lmi", help="How the gains are found")
    gamma: float | None = parameter(None, above=0, help="The level to reach; only lmi needs one", example=10)
    Theta: Varying | None = parameter(None, help="Bound on the error's covariance, if there is one")
    U: Array = parameter(1, help="Weight of d: w, v if there is one, and then each slot's noise, newest first")
    S: Array = parameter(1, help="Weight of the initial error")
    G: Varying | None = parameter(
        None, help="For method given, in the paper's form: a matrix, one for each mode, or such a list for each sample"
    )
    H: Varying | None = parameter(None, help="Likewise, in either form")
    K: Varying | None = parameter(None, help="Likewise, in the paper's form; the model's L if empty")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        system = wiring.one("model", SystemPort)
        if system.wired:
            cause = "its gains are designed before the run, so no wire may drive the model; a kalman_filter allows that"
            raise wiring.refusal("model", cause)
        packets, modes = read_packets(wiring, system)
        self._port = "received" if packets and wiring.is_wired("received") else "packets"
        self._form, reason = self._choose_form(system, modes, wiring.is_wired("input"))
        self._inputs = inputs = FilterInputs(
            wiring, self.warn, schedule=True, port=self._port, packets=packets,
            handles=["correlation"] if self._form == "observer" else ["correlation", "growth"],
        )  # fmt: skip
        if self.method == "lmi" and self.gamma is None:
            raise InputError("method lmi needs a level to reach; minimum_variance does not", parameter="gamma")
        self._states = f"the model has {plural(system.states, 'state')}"
        self._Theta = self.Theta and definite(self.Theta, system.states, self._states)
        if modes:  # in a loop they are known only the second time
            self._modes = modes
            self._check_input(wiring, reason)
            self._weights, self._given = self._read_weights(), self._given_gains(reason)
        inputs.claim.add(Caveat(Worth.AVERAGE, ""))
        self._within_Theta = Claim(inputs.claim)
        bounds = {"Theta": self._Theta, "within_Theta": self._within_Theta}
        return {
            **{name: inputs.estimate(HinfEstimatePort, "predicted", same=["P"], **bounds) for name in _ESTIMATES},
            "z_hat": SignalPort(shape=system.L.shape[:1], period=system.period, claim=_of_estimates(inputs.claim)),
            "mode": SignalPort(shape=(1,), period=system.period, claim=Claim()),
        }

    def _choose_form(self, system: SystemPort, modes: Modes | None, has_input: bool) -> tuple[Form, str]:
        """An observer, or else the paper's form and the reason for it."""
        growth, holds = system.growth, self._port == "received"
        reasons = {
            "the noise grows with the state": growth and not (is_zero(growth.f, growth.g) or is_zero(growth.Gamma)),
            "the packets do not say which sample they carry": modes and modes.slots > 1 and not holds,
            "G is given": self.G is not None,
            "a stochastic_model is read through `received`": growth and holds and not has_input,
        }
        reason = next((why for why, applies in reasons.items() if applies), "")
        return "observer" if not reason else "held" if holds else "arrived", reason

    def _check_input(self, wiring: Wiring, reason: str) -> None:
        model, has_input = self._inputs.model, wiring.is_wired("input")
        if reason and (has_input or self._inputs.follows_recentred):
            what = "takes no control input" if has_input else "cannot follow a recentred plant"
            raise wiring.refusal("input" if has_input else self._port, f"since {reason}, this filter {what}")
        if has_input and model.feedthrough and self._modes.slots > 1:
            cause = "the protocol's slots repeat old samples, from which this filter cannot take the feed-through"
            raise wiring.refusal("input", cause)

    def _read_weights(self) -> Weights:
        n, slots = self._inputs.system.states, self._modes.slots
        w, v, *channel = sizes = disturbance_sizes(self._inputs.model, self._modes)
        others = [f"v has {v}"] * bool(v) + [f"each of {plural(slots, 'slot')} has {channel[0]}"] * bool(channel[0])
        U = definite(Varying.fixed(self.U, "U"), sum(sizes), " and ".join([f"w has {w}", *others])).first
        S = definite(Varying.fixed(self.S, "S"), n, self._states).first
        disturbance, initial = (np.linalg.inv(square_root(weight)).T for weight in (U, S))
        return Weights(disturbance, np.tile(initial, (self._inputs.model.states // n, 1)))  # past states start as x(0)

    def _given_gains(self, reason: str) -> dict[str, Varying]:
        model, given = self._inputs.model, {"G": self.G, "H": self.H, "K": self.K}
        for name, value in given.items():
            if value is not None and self.method != "given":
                raise InputError("only method given takes it", parameter=name)
        if self.method != "given":
            return {}
        if self.G is None and (reason or self.K):
            raise InputError(f"method given needs it, since {reason or 'K is given'}", parameter="G")
        if self.H is None:
            raise InputError("method given needs it", parameter="H")
        gains = {"G": self.G or Varying.fixed(np.zeros(model.A.shape)), "H": self.H, "K": self.K or model.L}
        shapes = {"G": model.A.shape, "H": (model.states, model.outputs), "K": model.L.shape}
        return {name: gain_list(name, value, len(self._modes.signs), shapes[name]) for name, value in gains.items()}

    def start(self, run: Run) -> None:
        with np.errstate(all="ignore"):  # an overflow is refused, with its tick
            self._design, self._tables, self._report = run.once("design", lambda: self._make_design(run))
        if not self._report["certified"]:
            self.warn(f"its gains are {self._report['verdict']}")
        if not self._design.within_Theta:
            self._within_Theta.add(Caveat(Worth.VOID, "the given gains miss it"))
        model = self._inputs.model
        x = np.tile(model.x0 if self._form == "observer" else np.zeros(model.states), (run.runs, 1))
        self._state = State(x, np.zeros((run.runs, model.outputs)), np.zeros(1, bool))

    def _make_design(self, run: Run) -> tuple[Design, Tables, Report]:
        model, modes = self._inputs.model, self._modes
        k = np.arange(0, run.steps, model.period)
        system = lift(model, modes, self._form, len(k))
        Theta = None if self._Theta is None else np.broadcast_to(self._Theta.at(k), (len(k), *self._Theta.shape))
        task = Task(system, self._weights, self.gamma, Theta, run.progress)
        if self._given:
            tables = (gain_table(name, value, k, len(modes.signs)) for name, value in self._given.items())
            G, H, K = (table[:, modes.of_outcome] for table in tables)
            design = task.certify("given", Gains(np.concatenate([G, H], axis=3), K))
        else:
            design = task.design(self.method)
        report = design_report(task, design, self._inputs.system.states)
        arrivals = {"arrived": modes.signs < 0} if self._port == "packets" else {}
        return design, Tables.of(system, design.gains, self._port == "packets"), {**report, **arrivals}

    def prepare(self, frame: Frame) -> Step:
        if self._port == "received":  # it is `nodes` that says what has arrived
            frame = frame.with_data(received=Packet(frame["received"], frame["nodes"]))
        return self._inputs.prepare(frame, self._filter)

    def _filter(self, frame: Frame) -> Step:
        model, k = self._inputs.model, frame.k
        samples = k // model.period
        for name in _ESTIMATES:
            frame[name].P[...] = self._design.covariance[samples]
        matrices = model.A.at(k), model.G.at(model.before(k)), model.C.at(k), model.L.at(k)
        arguments = (
            self._tables,
            Matrices(*map(np.ascontiguousarray, matrices)),
            Data(samples, self._inputs.rows(frame), frame["input"], *frame[self._port]),
            self._state,
            Outputs(frame["estimate"].x, frame["prediction"].x, frame["z_hat"], frame["mode"]),
        )
        return Phases(lambda phase: in_turn([hinf_recursion.bind(phase, *arguments), self._check_arrivals]))

    def _check_arrivals(self, first: int, last: int) -> None:
        if self._state.strayed[0]:
            self._inputs.claim.add(_STRAYED)

    def report(self) -> Report:
        return as_wired(self._report, self._inputs.claim)


def _of_estimates(claim: Claim) -> Claim:
    """For z_hat, which no other filter may take for a measurement."""
    return Claim(claim, uses="predicted").add(Caveat(Worth.VOID, "its measurements are another filter's estimates"))
