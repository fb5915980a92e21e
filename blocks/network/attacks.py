"""Attacks on a link: denial of service, injected bias, and replay."""

from dataclasses import replace

import numpy as np

from ...framework import (
    Array,
    Caveat,
    Claim,
    Frame,
    InputError,
    Output,
    PacketPort,
    Port,
    Run,
    Schedule,
    SignalPort,
    Step,
    Varying,
    Worth,
    kernel,
    limits,
    parameter,
    plural,
    preserved,
)
from ..numerics.linalg import pick
from .gate import let_through
from .link import OWN_NODES, Link, own_nodes, values_differ


class _Attack(Link, base=True):
    outputs = {**Link.outputs, "active": Output(SignalPort, "1 while it attacks, for a detector", on_demand=True)}

    from_tick: int = parameter(0, at_least=0, help="The first tick of the attack", example=100)
    to_tick: int | None = parameter(None, at_least=0, help="Its last tick; it goes on to the end if empty")
    probability: Varying = parameter(
        1, at_least=0, at_most=1, help="Probability that it hits each target then; may use k"
    )
    targets: list[int] | None = parameter(None, at_least=1, help="The nodes attacked, counting from 1; all if empty")
    nodes: list[int] | None = OWN_NODES

    def _attacked(self, packets: PacketPort) -> PacketPort:
        raise NotImplementedError

    def _describe(self, packets: PacketPort) -> dict[str, Port]:
        self._nodes = nodes = own_nodes(packets, self.nodes)
        if self.to_tick is not None and self.to_tick < self.from_tick:
            raise InputError(f"it is before from_tick, which is {self.from_tick}", parameter="to_tick")
        if (highest := max(self.targets or [1])) > len(nodes):
            cure = "; set `nodes` to the number of components of each" if len(nodes) < packets.size else ""
            raise InputError(
                f"there is no node {highest} among {plural(len(nodes), 'node')}{cure}", parameter="targets"
            )
        self._chance = self.probability.vector(1, "one probability serves every target")
        self._is_target = (
            np.isin(np.arange(len(nodes)) + 1, self.targets) if self.targets else np.ones(len(nodes), bool)
        )
        active = SignalPort(shape=(1,), period=packets.period, claim=Claim())
        return {"output": self._attacked(packets), "active": active}

    def start(self, run: Run) -> None:
        super().start(run)
        self._random = run.random("chance")
        if self.from_tick >= run.steps:
            self.warn(f"the run ends before from_tick, {self.from_tick}, so there is no attack")

    def _hits(self, frame: Frame) -> Array:
        """Which entries of the packets are attacked, shaped `(runs, samples, entries)`. It also fills `active`."""
        k = frame.k
        during = (k >= self.from_tick) & (k <= (np.inf if self.to_tick is None else self.to_tick))
        hits = (self._random.uniform(len(k), len(self._nodes)) < self._chance.at(k)) & during[:, None] & self._is_target
        if len(frame["active"]):
            frame["active"][...] = hits.any(axis=2, keepdims=True)
        return self._each_age(np.repeat(hits, self._nodes, axis=2))


def _falsified(packets: PacketPort, how: str) -> PacketPort:
    (packets := preserved(packets)).claim.add(Caveat(Worth.VOID, f"an attacker {how} its measurements", warns=True))
    return packets


class DenialOfService(_Attack):
    """Jams some nodes: whatever would arrive from them during the attack is lost.

    A filter sees an ordinary dropout, so its bound still holds. For jamming in cycles, let `probability` use k,
    as in `mod(k, 20) < 5`.
    """

    def _attacked(self, packets: PacketPort) -> PacketPort:
        return preserved(packets, schedule=Schedule.unknown(self._nodes), shared=frozenset())

    def prepare(self, frame: Frame) -> Step:
        return let_through.bind(~self._hits(frame), *self._ends(frame))


class BiasInjection(_Attack):
    """Adds a bias to what some nodes send: a false data injection attack.

    With a small `probability` it makes outliers. No filter is told, so no bound behind it is proved.
    """

    bias: Varying = parameter(1, help="What is added: one number, or one for each component; may use k")

    def _attacked(self, packets: PacketPort) -> PacketPort:
        self._bias = self.bias.vector(packets.size, f"the input has {plural(packets.size, 'component')}")
        return _falsified(values_differ(packets), "adds a bias to")

    def prepare(self, frame: Frame) -> Step:
        return _add_bias.bind(self._hits(frame), self._each_age(self._bias.at(frame.k)), *self._ends(frame))


class ReplayAttack(_Attack):
    """Records so many `samples` before the attack, and then plays them in a loop in place of what some nodes send.

    The old values bear new stamps, and look just as real ones do. No bound behind it is proved.
    """

    from_tick: int = parameter(100, at_least=1, help="The first tick of the attack")
    samples: int | None = parameter(None, at_least=1, help="Length of the recording; all that came before if empty")

    def _attacked(self, packets: PacketPort) -> PacketPort:
        recorded = -(-self.from_tick // packets.period)
        self._length, self._entries = self.samples or recorded, packets.size * self._ages
        if self._length > recorded:
            cause = f"only {plural(recorded, 'sample')} can be recorded before from_tick, which is {self.from_tick}"
            raise InputError(cause, parameter="samples")
        return _falsified(replace(packets, schedule=Schedule.unknown(self._nodes), shared=frozenset()), "replays")

    def start(self, run: Run) -> None:
        super().start(run)
        shape = run.runs, min(self._length, run.steps), self._entries
        limits.refuse_above(limits.PAST_ENTRIES, int(np.prod(shape)), "over all runs, its recording", "numbers")
        self._recording = np.full(shape, np.nan)

    def prepare(self, frame: Frame) -> Step:
        slots = frame.k // self._period % self._recording.shape[1]
        return _replay.bind(self._hits(frame), slots, frame.k < self.from_tick, self._recording, *self._ends(frame))


@kernel
def _add_bias(
    hits: Array, bias: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, first: int, last: int
) -> None:
    for run in range(len(hits)):
        for t in range(first, last):
            for i in range(hits.shape[2]):
                y_out[run, t, i] = y[pick(y, run), t, i] + (bias[pick(bias, t), i] if hits[run, t, i] else 0.0)
                arrived_out[pick(arrived_out, run), t, i] = arrived[pick(arrived, run), t, i]


@kernel
def _replay(
    hits: Array, slots: Array, records: Array, recording: Array, y: Array, arrived: Array, y_out: Array,
    arrived_out: Array, first: int, last: int,
) -> None:  # fmt: skip
    for run in range(len(hits)):
        for t in range(first, last):
            for i in range(hits.shape[2]):
                value = y[pick(y, run), t, i] if arrived[pick(arrived, run), t, i] else np.nan
                if records[t]:
                    recording[run, slots[t], i] = value
                y_out[run, t, i] = value = recording[run, slots[t], i] if hits[run, t, i] else value
                arrived_out[run, t, i] = not np.isnan(value)
