"""The receiver of a smart sensor, which sends its own estimate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...framework import (
    EARLY,
    LATE,
    Array,
    Block,
    Claim,
    EllipsoidPort,
    EstimatePort,
    Frame,
    Gaussian,
    GaussianPort,
    Input,
    Output,
    PacketPort,
    Phases,
    Port,
    Run,
    Step,
    Varying,
    Wiring,
    kernel,
)
from ...framework.phases import one_at_a_time
from ...framework.ports import CentreOf, SentEstimate
from ..models.system import Steps, SystemPort, zeros
from ..numerics.ellipsoid_sums import ball_sizes, cover
from ..numerics.linalg import ROUNDING, advance, ldl, pick
from ..numerics.rounding import ellipsoid_allowance, noise_allowance, point_allowance, widened_root
from .inputs import CONFIDENCE, FILTER_INPUTS, FilterInputs
from .reception.equivalents import centre_and_reach, cover_reach
from .reception.readings import Decoder, Readings

_ESTIMATES = (GaussianPort, EllipsoidPort)


class _Belief(NamedTuple):
    x: Array
    P: Array


class RemoteEstimator(Block):
    """Predicts from the newest estimate that a smart sensor has got through (Gupta, Shi and others).

        an estimate of x(s) arrives   x = x(s|s)        P = P(s|s)
        at each later sample          x = A x + G u     P = A P A' + B Q B'

    Wire a filter's estimate through any channels into `packets`. Its centre travels, and the receiver is taken to
    know the P that goes with each stamp. With a Kalman filter at the sensor, nothing that the sensor could send
    would do better. An ellipsoid is predicted as an ellipsoid.
    """

    category = "Filters"
    inputs = {**FILTER_INPUTS, "packets": Input((PacketPort, SentEstimate), "An estimate, after any channels")}
    outputs = {
        "estimate": Output(_ESTIMATES, "From the newest estimate that has arrived"),
        "prediction": Output(_ESTIMATES, "The same from what had arrived before k", on_demand=True, direct=False),
    }

    confidence: float | None = CONFIDENCE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        model, packets = wiring.one("model", SystemPort), wiring.optional("packets", PacketPort)
        if model.delays or model.M or model.formulas:
            part = "delays" if model.delays else "correlated noise" if model.M else "formulas"
            raise wiring.refusal("model", f"it has {part}, so a mean and P are not enough to predict from")
        # In a loop the packets come later. Until then, the model tells which kind of estimate to expect.
        self._bounds, sent = model.bounded, None
        if packets:
            sent, centre = _sent_estimate(wiring, packets, model.states)
            self._bounds, self._tap = isinstance(sent, EllipsoidPort), (wiring.tap(sent), sent.period)
            self._decoder = Decoder(wiring, packets, bounds=self._bounds, silence=False)
            claim = Claim(origin=packets.claim.origin).add(*self._decoder.caveats)
            claim.rest_on(packets.claim, but=[centre.caveat, *self._decoder.lifted])
            packets = replace(packets, claim=claim)
        identity = Varying.fixed(np.eye(model.states))
        self._inputs = inputs = FilterInputs(
            wiring, self.warn, bounds=self._bounds, confidence=self.confidence, packets=packets,
            system=model.measured_by(identity, identity, zeros(model.states, model.states)),
        )  # fmt: skip
        kind: type[EstimatePort] = EllipsoidPort if self._bounds else GaussianPort
        ports = {name: inputs.estimate(kind, "predicted") for name in self.outputs}
        ports["estimate"].claim.uses = (sent and sent.claim.uses) or "filtered"
        return ports

    def start(self, run: Run) -> None:
        model = self._inputs.model
        x0, P0 = model.initial_set()
        self._belief = _Belief(np.tile(x0, (run.runs, 1)), np.tile(P0, (run.runs, 1, 1)))
        self._inputs.start(run, *self._belief, *self._decoder.start(*self._belief))

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, self._phases)

    def _phases(self, frame: Frame) -> Phases:
        (name, period), rows, matrices = self._tap, self._inputs.rows(frame), self._inputs.model.steps(frame.k)
        sent = frame[name].P, np.searchsorted(frame.ticks(period), frame.k)
        early = [_predict.bind(self._bounds, matrices, frame.k, frame["input"], self._belief, frame["prediction"])]
        late = [
            *self._decoder.steps(frame, frame["packets"], rows),
            _take.bind(self._bounds, self._decoder.readings, *sent, self._belief, frame["estimate"]),
        ]
        return Phases(lambda phase: one_at_a_time(early * bool(phase & EARLY) + late * bool(phase & LATE)))


def _sent_estimate(wiring: Wiring, packets: PacketPort, states: int) -> tuple[EstimatePort, CentreOf]:
    found = [
        (each, places) for each, places in packets.claim.effects if isinstance(each, CentreOf) and places.max() >= 0
    ]
    if not found:
        cause = "it needs a filter's estimate, sent through channels that keep it; for measurements use a kalman_filter"
        raise wiring.refusal("packets", cause)
    (centre, places), *others = found
    if others or not np.array_equal(places, np.arange(packets.size)):
        raise wiring.refusal("packets", "it must carry one whole estimate: split it from any others")
    if len(packets.schedule.nodes) > 1:
        cause = (
            f"an estimate must cross whole, but its components travel apart: set the link's `nodes` to {packets.size}"
        )
        raise wiring.refusal("packets", cause)
    if not isinstance(centre.estimate, _ESTIMATES) or "P" not in centre.estimate.fields():
        raise wiring.refusal("packets", f"it can predict a Gaussian or an ellipsoid, not a {centre.estimate.type_name}")
    if packets.size != states:
        raise wiring.refusal("packets", f"it is an estimate of {packets.size} states, but the model has {states}")
    return centre.estimate, centre


@kernel
def _predict(
    bounds: bool, matrices: Steps, k: Array, u: Array, belief: _Belief, output: Gaussian, t: int, last: int
) -> None:
    (runs, n), A, W = belief.x.shape, matrices.A[pick(matrices.A, t)], matrices.W[pick(matrices.W, t)]
    L, d, every, root = np.empty((n, n)), np.empty(n), np.ones(n, np.bool_), np.zeros((n, n))
    columns, ball, allowance = np.empty((n, n + W.shape[1])), np.zeros(n + W.shape[1], np.int64), np.empty(n)
    ball[n:] = 1
    for run in range(runs):
        x, P = belief.x[run], belief.P[run]
        if k[t] > 0:
            for i in range(n if bounds else 0):
                P[i, i] *= 1 + 10 * ROUNDING  # so that its factors lose no thin direction
            ldl(P, every, L, d)
            for i in range(n):
                for j in range(i + 1):
                    root[i, j] = np.sqrt(d[j]) * (L[i, j] if j < i else 1.0)
            for i in range(n):
                allowance[i] = ellipsoid_allowance(A[i], x, root) + noise_allowance(W[i])
                allowance[i] += point_allowance(matrices.G[pick(matrices.G, t), i], u[pick(u, run), t])
                for j in range(columns.shape[1]):
                    columns[i, j] = 0.0 if j < n else W[i, j - n]
                    for c in range(j, n):
                        columns[i, j] += A[i, c] * root[c, j]
            advance(matrices.A, matrices.G, u, t, run, belief.x, d)
            if bounds:
                _square(widened_root(cover(columns, ball, ball_sizes(columns, ball, 2)), allowance), P)
            else:
                _square(columns, P)
        if len(output.x):
            _write(belief, output, run, t)


@kernel
def _take(
    bounds: bool, readings: Readings, sent: Array, rows: Array, belief: _Belief, output: Gaussian, t: int, last: int
) -> None:
    runs, n = belief.x.shape
    centre, reach, sizes = np.empty(n), np.empty(n), np.empty(n)
    ball, every = np.empty(n, np.int64), np.ones(n, np.bool_)
    for run in range(runs):
        is_whole = True
        for i in range(n):
            centre[i], reach[i] = centre_and_reach(readings.low[run, i], readings.high[run, i])
            is_whole, ball[i] = is_whole and not np.isnan(centre[i]), i
        if is_whole:
            P = sent[pick(sent, run), rows[t]]
            for i in range(n):
                belief.x[run, i] = centre[i]
                for j in range(n):
                    belief.P[run, i, j] = P[i, j] + readings.noise[run, i, j] + (i == j) * reach[i] ** 2 / 3
            if bounds:
                cover_reach(P, reach, ball, every, sizes, belief.P[run])
        _write(belief, output, run, t)


@kernel
def _square(X: Array, P: Array) -> None:
    for i in range(len(X)):
        for j in range(i + 1):
            total = 0.0
            for c in range(X.shape[1]):
                total += X[i, c] * X[j, c]
            P[i, j] = P[j, i] = total


@kernel
def _write(belief: _Belief, output: Gaussian, run: int, t: int) -> None:
    for i in range(belief.x.shape[1]):
        output.x[run, t, i] = belief.x[run, i]
        for j in range(belief.x.shape[1]):
            output.P[run, t, i, j] = belief.P[run, i, j]
