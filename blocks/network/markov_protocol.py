"""The stochastic protocol, on a network that may be faster than its sensors."""

import math
from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    Claim,
    Frame,
    Input,
    InputError,
    Output,
    PacketPort,
    Port,
    Run,
    Schedule,
    SignalPort,
    Step,
    Varying,
    Wiring,
    kernel,
    limits,
    parameter,
    plural,
    preserved,
    size_text,
)
from ..models.sizes import with_rows
from ..models.system import is_zero
from ..numerics.linalg import multiply, pick, square_root
from ..numerics.markov_chains import draw_states, read_transitions, stationary, walk
from ..signals.vectors import NODES, read_nodes
from .arrival_chains import Stage, with_stage
from .markov_network import CHANNEL_NOISE, HELD, REPEATED, MarkovNetwork, MarkovNetworkPort

_MOST_NODES = 500  # the stationary probabilities cost their cube, after every edit


class MarkovProtocol(Block):
    """In each slot one node, chosen by a Markov chain, sends its latest sample over a noisy channel.

        held_i = y_i + E_i v  if node i has the slot, and otherwise stays        v ~ N(0, V)

    Each sample has `slots` slots. The last falls on the sample itself and is the first to carry it;
    the others repeat the sample before, which ahead of tick 0 is zero. If the input's period is a
    multiple of `slots`, every slot has a tick, and `output` and `packets` run at the network's rate.
    If not, they show the ticks on which a slot falls. In E and V, k is the slot's time, whole or not.
    """

    category = "Network"
    inputs = {"input": Input(SignalPort, "The sensors' samples")}
    outputs = {
        "output": Output(SignalPort, "What the receiver holds"),
        "nodes": Output(SignalPort, "At each sample, the node of each slot up to it: from 1, oldest first"),
        "packets": Output(PacketPort, "What has arrived since the last output", on_demand=True),
        "noise": Output(SignalPort, "E v of each slot since the last output, a row for each", on_demand=True),
    }

    transitions: Array | None = parameter(
        None, at_least=0, help="Row i: each node's probability of the slot after node i's; all equal if empty"
    )
    slots: int = parameter(1, at_least=1, at_most=10_000, help="Transmission slots for each sample")
    nodes: list[int] | None = NODES
    E: Varying | None = parameter(None, help="How the channel noise enters; the identity if only V is given")
    V: Varying | None = parameter(None, help="Covariance of the channel noise; the identity if only E is given")
    before: int | None = parameter(None, at_least=1, help="The node before the first slot; stationary if empty")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        samples = wiring.one("input", SignalPort)
        if len(samples.shape) > 1:
            raise wiring.refusal("input", f"it carries {size_text(samples.shape)}, but a vector is needed")
        schedule = Schedule.unknown(read_nodes(self.nodes, samples.size))
        limits.refuse_above(_MOST_NODES, len(schedule.nodes), "the network", "nodes")
        transitions = self._transitions(len(schedule.nodes))
        chain = schedule.node_of_component, transitions, self._start(transitions)
        claim = preserved(samples).claim
        self._network = network = MarkovNetwork(*chain, self.slots, samples.period, *self._channel(samples.size), claim)
        outputs_a_sample = math.gcd(samples.period, self.slots)
        period, self._together = samples.period // outputs_a_sample, self.slots // outputs_a_sample
        if outputs_a_sample == 1:  # or else the packets of tick 0 have more slots than the later ones
            schedule = with_stage(schedule, Schedule(nodes=schedule.nodes), Stage(network.chains, period, network))
        noisy = [] if is_zero(network.E) or is_zero(network.V) else [CHANNEL_NOISE]
        held = MarkovNetworkPort(
            claim=Claim(claim, origin=claim.origin).add(*noisy),
            shape=samples.shape,
            period=period,
            labels=samples.labels,
            angles=samples.angles,
            caveat=samples.caveat or HELD,
            network=network,
            output="output",
        )
        stale = samples.caveat or (REPEATED if self.slots > 1 else "")
        return {
            "output": held,
            "nodes": MarkovNetworkPort(
                shape=(self.slots,), period=samples.period, network=network, output="nodes", claim=Claim()
            ),
            "packets": PacketPort(
                schedule=schedule,
                period=period,
                labels=samples.labels,
                angles=samples.angles,
                claim=Claim(claim, origin=claim.origin).add(*noisy),
                caveat=stale,
            ),
            "noise": SignalPort(shape=(self._together, samples.size), period=period),
        }

    def _transitions(self, nodes: int) -> Array:
        if self.transitions is None:
            return np.full((nodes, nodes), 1 / nodes)
        return read_transitions(self.transitions, nodes, "node")

    def _start(self, transitions: Array) -> Array:
        nodes = len(transitions)
        if self.before is None:
            return np.full(nodes, 1 / nodes) if self.transitions is None else stationary(transitions)
        if self.before > nodes:
            raise InputError(f"there is no node {self.before} among {plural(nodes, 'node')}", parameter="before")
        return np.asarray(np.arange(nodes) == self.before - 1, dtype=float)

    def _channel(self, size: int) -> tuple[Varying, Varying]:
        if self.E is None and self.V is None:
            return Varying.fixed(np.empty((size, 0))), Varying.fixed(np.empty((0, 0)))
        one = Varying.fixed(np.ones(()))
        E = with_rows("E", self.E or one, size, f"the input has {plural(size, 'component')}")
        return E, (self.V or one).covariance(E.shape[1], f"E has {plural(E.shape[1], 'column')}")

    def start(self, run: Run) -> None:
        network = self._network
        self._turns, self._noise = run.random("turns"), run.random("channel noise")
        self._speaker = draw_states(network.start, self._turns.uniform(1))
        self._recent = np.empty((run.runs, 0), dtype=np.int64)
        self._latest, self._held = np.zeros((2, run.runs, len(network.node_of_component)))

    def prepare(self, frame: Frame) -> Step:
        network = self._network
        ends = frame.k * network.slots // network.period + 1  # one past each output's last slot
        slots = np.arange(ends[0] - (self._together if frame.k[0] else network.slots), ends[-1])
        ends -= slots[0]
        path = walk(network.transitions[None], self._speaker, self._turns.uniform(len(slots), 1))[:, :, 0]
        noise = np.empty((*path.shape, self._held.shape[1]))
        mixing = network.E.at(network.times(slots)) @ square_root(network.V.at(network.times(slots)))
        multiply(mixing, self._noise.normal(len(slots), mixing.shape[2]), noise, 0, len(slots))
        if len(frame["noise"]):
            frame["noise"][...] = noise[:, ends[:, None] + np.arange(-self._together, 0)]

        rows, known = frame.rows(network.period), np.hstack([self._recent, path])
        frame["nodes"][...] = 1 + known[:, self._recent.shape[1] + ends[rows >= 0, None] + np.arange(-network.slots, 0)]
        self._recent = known[:, -network.slots :]
        inputs = network.node_of_component, path, noise, np.append(0, ends), rows, frame["input"]
        return _transmit.bind(*inputs, self._latest, self._held, frame["output"], *frame["packets"])


@kernel
def _transmit(
    node: Array, path: Array, noise: Array, bounds: Array, rows: Array, y: Array, latest: Array, held: Array,
    output: Array, values: Array, arrived: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Output t comes after slots bounds[t] up to bounds[t + 1]. `rows` gives its row of y, or -1 for none."""
    for run in range(len(held)):
        for t in range(first, last):
            for i in range(len(node)):
                heard = False
                for slot in range(bounds[t], bounds[t + 1]):
                    if slot + 1 == bounds[t + 1] and rows[t] >= 0:
                        latest[run, i] = y[pick(y, run), rows[t], i]
                    if node[i] == path[run, slot]:
                        held[run, i], heard = latest[run, i] + noise[run, slot, i], True
                output[run, t, i] = held[run, i]
                if len(values):
                    values[run, t, i], arrived[run, t, i] = held[run, i] if heard else np.nan, heard
