"""The event trigger, by which a node sends only what is news."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Block,
    Claim,
    EllipsoidPort,
    Frame,
    GaussianPort,
    Input,
    InputError,
    Mean,
    Output,
    Packet,
    PacketPort,
    Port,
    Report,
    Run,
    Schedule,
    SignalPort,
    Step,
    Varying,
    Wiring,
    kernel,
    parameter,
    plural,
)
from ...framework.phases import one_at_a_time
from ...framework.ports import CentreOf, SentEstimate, applied
from ..models.expected_outputs import ExpectedOutputs
from ..models.system import SystemPort, zeros
from ..models.views import with_covariances
from ..numerics.angles import angle_difference
from ..numerics.linalg import ldl, pick
from ..signals.vectors import TRIGGERED, gapless
from .link import OWN_NODES, own_nodes
from .trigger_silence import DELTA, INNOVATION, RULES, Silence


class EventTrigger(Block):
    """Each node sends its sample only if that is news. A filter learns from the silence too.

        delta        send if |y - last sent| > threshold
        innovation   send if any component of the whitened z is beyond the threshold (Wu et al.)
        stochastic   withhold with probability exp(-z'z / (2 threshold^2)) (Han et al.)

    z = y - C x(k|k-1) is the innovation, so the last two rules need the `model`, and the filter's `prediction` fed
    back. Under `stochastic` the Kalman filter stays exact. Behind a loss or a delay, silence is ambiguous, and a
    filter takes it for a loss.
    """

    category = "Network"
    inputs = {
        "input": Input((PacketPort, SentEstimate), "What there is to send"),
        "prediction": Input((GaussianPort, EllipsoidPort), "The receiving filter's prediction", optional=True),
        "model": Input(SystemPort, "Says what the prediction means for y", optional=True),
    }
    outputs = {
        "output": Output(PacketPort, "What is sent"),
        "expected": Output(SignalPort, "What y is compared with", on_demand=True),
        "spread": Output(SignalPort, "C P C' + R, by which the innovation is whitened", on_demand=True),
    }

    rule: Literal["delta", "innovation", "stochastic"] = parameter("delta", help="When a node sends")
    threshold: Varying = parameter(
        1, at_least=0, help="One, or one for each node: in y's units, or for `innovation` in standard deviations"
    )
    nodes: list[int] | None = OWN_NODES

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._packets = packets = wiring.one("input", PacketPort)
        nodes, period = own_nodes(packets, self.nodes), packets.period
        self._starts = np.cumsum([0, *nodes])
        self._threshold = self.threshold.vector(len(nodes), f"the input has {plural(len(nodes), 'node')}")
        self._model = None if self.rule == "delta" else self._read_feedback(wiring, packets)
        expected = SignalPort(shape=(packets.size,), period=period, labels=packets.labels, claim=Claim())
        spread = SignalPort(shape=(packets.size,) * 2, period=period, claim=Claim())
        schedule = Schedule(nodes=nodes, protocol=TRIGGERED, delivery=1.0 if gapless(packets.schedule) else None)
        is_known = self.rule == "delta" or wiring.in_loop("prediction")
        silence = Silence(RULES.index(self.rule), self._threshold, self._starts, expected, spread, is_known)
        output = applied(packets, silence, schedule=schedule, shared=frozenset())
        return {"output": output, "expected": expected, "spread": spread}

    def _read_feedback(self, wiring: Wiring, packets: PacketPort) -> SystemPort:
        if not (wiring.is_wired("prediction") and wiring.is_wired("model")):
            cause = f"the {self.rule} rule needs the innovation: wire the model to 'model', and the filter's"
            raise InputError(f"{cause} prediction to 'prediction'", parameter="rule")
        model, self._prediction = wiring.one("model", SystemPort), wiring.one("prediction", Port)
        if any(isinstance(effect, CentreOf) for effect, _ in packets.claim.effects):
            identity = Varying.fixed(np.eye(model.states))
            model = model.measured_by(identity, identity, zeros(model.states, model.states))
        if self._prediction.claim.uses not in ("predicted", None):
            raise wiring.refusal("prediction", "it has used the sample that is to be judged: wire the `prediction`")
        wiring.one("prediction", Port, shape=(model.states,))
        if packets.period % self._prediction.period:
            wiring.one("prediction", Port, period=packets.period)
        if model.outputs != packets.size:
            cause = f"it has {plural(model.outputs, 'output')}, but the input has {plural(packets.size, 'component')}"
            raise wiring.refusal("model", cause)
        if model.feedthrough or (model.formulas and model.formulas.feeds_through):
            raise wiring.refusal("model", "it has feed-through, and the node does not know the input: use `delta`")
        return with_covariances(model) if model.bounded and isinstance(self._prediction, GaussianPort) else model

    def start(self, run: Run) -> None:
        size = self._packets.size
        self._outputs = ExpectedOutputs(self._model, run.runs) if self._model else None
        self._last_sent, self._sent = np.full((run.runs, size), np.nan), np.zeros(run.runs)
        self._random, self._chances = run.random("chance"), 0

    def prepare(self, frame: Frame) -> Step:
        k, rows, nodes, m = frame.k, frame.rows(self._packets.period), len(self._starts) - 1, self._packets.size
        samples = int(np.count_nonzero(rows >= 0))
        draws = self._random.uniform(samples, nodes) if self.rule == "stochastic" else np.zeros((0, 0, 0))
        self._chances += samples * nodes
        turns = np.array(self._packets.angles or np.zeros(m), float)
        rule = RULES.index(self.rule), self._threshold.at(k), self._starts, turns, draws, rows
        results = frame["input"], frame["output"], frame["expected"], frame["spread"], self._sent
        if not (self._model and self._outputs):
            return _trigger.bind(*rule, self._last_sent, np.zeros((1, m, m)), np.zeros((1, m, m)), *results)
        due = np.where(rows >= 0, frame.rows(self._prediction.period), -1)
        predicted = self._outputs.mean, self._outputs.spread, self._model.output_noise.at(k)
        expecting = self._outputs.prepare(frame, frame["prediction"], due)
        return one_at_a_time([expecting, _trigger.bind(*rule, *predicted, *results)])

    def report(self) -> Report:
        return {"communication_rate": Mean(self._sent / max(1, self._chances), confidence=0.99)}


@kernel
def _trigger(
    rule: int, thresholds: Array, starts: Array, turns: Array, draws: Array, rows: Array, mean: Array, spread: Array,
    R: Array, given: Packet, output: Packet, expected_out: Array, spread_out: Array, sent: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Under `DELTA`, `mean` is what was last sent, and is kept up to date."""
    m = len(turns)
    z, S, L, d, used = np.empty(m), np.empty((m, m)), np.empty((m, m)), np.empty(m), np.empty(m, np.bool_)
    for run in range(len(sent)):
        y, arrived = given.y[pick(given.y, run)], given.arrived[pick(given.arrived, run)]
        for t in range(first, last):
            row = rows[t]
            if row < 0:
                continue
            for a in range(m):
                z[a] = angle_difference(y[row, a], mean[run, a], turns[a], 0.0) if arrived[row, a] else 0.0
                if len(expected_out):
                    expected_out[run, row, a] = 0.0 if np.isnan(mean[run, a]) else mean[run, a]
                for b in range(m if rule == INNOVATION or len(spread_out) else 0):
                    S[a, b] = spread[pick(spread, run), a, b] + R[pick(R, t), a, b]
                    if len(spread_out):
                        spread_out[run, row, a, b] = S[a, b]
            for node in range(len(starts) - 1):
                begin, end, threshold = starts[node], starts[node + 1], thresholds[pick(thresholds, t), node]
                squares, withholds, has_any = 0.0, True, False
                for a in range(begin, end):
                    squares, has_any = squares + z[a] ** 2, has_any or arrived[row, a]
                if rule == DELTA:
                    withholds = squares <= threshold**2  # never at first, when nothing has been sent
                elif rule == INNOVATION:
                    for a in range(m):
                        used[a] = begin <= a < end and arrived[row, a]
                    ldl(S, used, L, d)
                    for a in range(begin, end):
                        for b in range(begin, a if used[a] else begin):
                            z[a] -= L[a, b] * z[b]
                        withholds = withholds and (not used[a] or z[a] ** 2 <= threshold**2 * d[a])
                else:
                    withholds = draws[run, row, node] < np.exp(-squares / (2 * threshold**2))
                sent[run] += has_any and not withholds
                for a in range(begin, end):
                    output.arrived[run, row, a] = sends = arrived[row, a] and not withholds
                    output.y[run, row, a] = y[row, a] if sends else np.nan
                    if sends and rule == DELTA:
                        mean[run, a] = y[row, a]
