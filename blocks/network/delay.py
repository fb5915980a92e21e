"""A channel that makes packets late, and a receiver that ignores their stamps."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
    Derived,
    Frame,
    Input,
    InputError,
    Largest,
    LatePacketPort,
    Output,
    PacketPort,
    Port,
    Report,
    Run,
    RunError,
    Schedule,
    Step,
    Total,
    Varying,
    Wiring,
    Worth,
    kernel,
    limits,
    parameter,
    plural,
    preserved,
)
from ...framework.arrays import tick_array, ticks_between
from ...framework.engine.late_packets import keep_newest
from ...framework.ports import PACKETS, at_stamps, by_age
from ...framework.tallies import ratio
from ..models.origins import plant_of
from ..numerics.linalg import pick
from .link import OWN_NODES, Link, own_nodes

_TRACE_TELLS = Caveat(Worth.APPROXIMATE, "a delay may depend on the state, and P ignores that", "silence")
_LOOKED_AHEAD = 100_000  # samples of a delay that uses k
_MOST_UNSTATED = 1_000
_OF_A_TRACE = 100
_WHOLE = 1e-9  # a delay that is this near a whole number of samples is that number
_SENT, _USED, _TOO_LATE, _DELAYS, _GREATEST = range(5)


class PacketDelay(Link):
    """Delays each node's packet by whole samples. Packets keep their stamps, so they can overtake each other.

    Give one of three: a `delay`, which may use k; the `probabilities` of a delay of 0, 1, 2, ... samples, the
    remainder being lost; or a `trace` of delays on a wire, such as a log's, in which a missing value is a loss.
    A filter goes back and uses each packet at its stamp. It waits for at most `longest` samples: a later packet
    is lost, and counted as `too_late`.
    """

    inputs = {**Link.inputs, "trace": Input(PacketPort, "Each sample's delay: one, or one a node", optional=True)}
    outputs = {"output": Output(PACKETS[::-1], "What arrives, by its age")}

    delay: Varying | None = parameter(None, at_least=0, help="In samples: one, or one for each node", example=2)
    probabilities: Array | None = parameter(
        None, at_least=0, at_most=1, help="Of a delay of 0, 1, 2, ... samples: one row, or one for each node"
    )
    longest: int | None = parameter(
        None,
        at_least=0,
        at_most=limits.DELAY_SAMPLES,
        help="Most samples to wait; if empty, as long as the delays need",
    )
    sample_time: float = parameter(1, above=0, help="One sample, in the unit of the trace; delays are rounded up")
    nodes: list[int] | None = OWN_NODES

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets, before = at_stamps(wiring.one("input", Port))
        given = [self.delay is not None, self.probabilities is not None, wiring.is_wired("trace")]
        if sum(given) != 1:
            raise InputError(f"give {'only ' * any(given)}one of `delay`, `probabilities` and a wire to `trace`")
        if self.sample_time != 1 and not given[2]:
            raise InputError("it is the unit of a `trace`; `delay` is in samples", parameter="sample_time")
        nodes, caveats, self._shortest = own_nodes(packets, self.nodes), [], 0
        self._node, self._period = Schedule(nodes=nodes).node_of_component, packets.period
        if self.delay is not None:
            same, needed = True, self._read_delay(self.delay, len(nodes), wiring.steps)
        elif self.probabilities is not None:
            same, needed = False, self._read_probabilities(self.probabilities, len(nodes))
        else:
            trace = wiring.one("trace", PacketPort, period=packets.period)
            if trace.size not in (1, len(nodes)):
                cause = f"it carries {plural(trace.size, 'delay')}, for {plural(len(nodes), 'node')}"
                raise wiring.refusal("trace", f"{cause}: set `nodes`, or choose one column")
            same, needed = {"y", "arrived"} <= trace.shared, _OF_A_TRACE
            caveats = [_TRACE_TELLS] * bool(plant_of(trace) or trace.claim.worth < Worth.CLAIMED)
        if self.longest is not None and self.longest < self._shortest:
            self.warn(f"`longest` is less than the shortest delay, {self._shortest}, so nothing will arrive")
        self._longest = longest = before + needed if self.longest is None else self.longest
        if wiring.steps:
            self._longest = longest = min(longest, (wiring.steps - 1) // packets.period)
        limits.refuse_above(limits.MATRIX_ENTRIES, (longest + 1) * packets.size, "a sample, over all ages,", "values")
        shared = packets.shared if same and "arrived" in packets.shared else frozenset()
        self._output = preserved(packets, schedule=Schedule.unknown(nodes), shared=shared)
        self._output.claim.add(*caveats)
        return {"output": LatePacketPort.of(self._output, longest)}

    def _read_delay(self, delay: Varying, nodes: int, steps: int | None) -> int:
        def whole(values: Array) -> Array:
            if len(odd := values[np.abs(values - np.rint(values)) > _WHOLE]):
                raise InputError(f"{odd[0]:g} is not a whole number of samples: use floor or ceil", parameter="delay")
            return np.rint(values)

        self._delay = delay.vector(nodes, f"there {'is' if nodes == 1 else 'are'} {plural(nodes, 'node')}").map(whole)
        k = tick_array(ticks_between(0, steps or _LOOKED_AHEAD, self._period)[: _LOOKED_AHEAD // nodes + 1])
        delays = self._delay.at(k)
        self._shortest = int(min(delays.min(), limits.DELAY_SAMPLES + 1))
        arrives = k[:, None] + delays * self._period < (steps or np.inf)
        needed = int(min(np.where(arrives, delays, 0).max(), limits.DELAY_SAMPLES))
        return needed if self._delay.constant else min(needed, _MOST_UNSTATED)

    def _read_probabilities(self, probabilities: Array, nodes: int) -> int:
        rows = np.atleast_2d(probabilities)
        rows = rows.T if rows.shape[1] == 1 and len(rows) != nodes else rows
        if rows.ndim > 2 or not rows.size or len(rows) not in (1, nodes):
            cause = f"it needs one row, or one for each of {plural(nodes, 'node')}, but it has {len(rows)}"
            raise InputError(cause, parameter="probabilities")
        self._cumulative = cumulative_chances(np.broadcast_to(rows, (nodes, rows.shape[1])))
        self._shortest = int(rows.any(axis=0).argmax())
        return int(np.flatnonzero(rows.any(axis=0)).max(initial=0))

    def start(self, run: Run) -> None:
        runs = 1 if "y" in self._output.shared else run.runs
        shape = runs, self._longest + 1, len(self._node)
        limits.refuse_above(limits.PAST_ENTRIES, math.prod(shape), "over all runs and delays, its past", "numbers")
        self._in_flight = np.zeros(shape), np.full(shape, -1)
        self._counts, self._runs, self._samples = np.zeros((runs, 5)), run.runs, -(-run.steps // self._period)
        self._random, self._warned = run.random("delay"), self.longest is not None

    def prepare(self, frame: Frame) -> Step:
        k, scale = frame.k, 1.0
        if self.delay is not None:
            delays = self._delay.at(k)[None]
        elif self.probabilities is not None:
            delays = self._random.uniform(len(k), len(self._cumulative))
            draw_delays(self._cumulative, delays)
        else:
            delays, scale = frame["trace"].y, self.sample_time
        y, arrived = map(by_age, frame["output"])
        y[...], arrived[...] = np.nan, False
        arguments = k // self._period, self._samples, self._node, delays, scale, *map(by_age, frame["input"])
        delaying: Any = _delay.bind(*arguments, *self._in_flight, self._counts, y, arrived)

        def step(first: int, last: int) -> None:
            if (t := delaying(first, last)) < last:
                raise RunError(f"at tick {k[t]}, the trace gives a negative delay", tick=int(k[t]))
            if last == len(k) and not self._warned and self._counts[:, _TOO_LATE].any():
                self._warned, waited = True, plural(self._longest, "sample")
                self.warn(f"some packets are more than {waited} late, and count as lost: set `longest`")

        return step

    def report(self) -> Report:
        counts = np.broadcast_to(self._counts, (self._runs, 5))
        sent, used, too_late = (Total(counts[:, each].astype(int)) for each in (_SENT, _USED, _TOO_LATE))
        return {
            "sent": sent,
            "delivered": used,
            "too_late": too_late,
            "mean_delay": Derived(ratio, part=Total(counts[:, _DELAYS]), whole=used),
            "greatest_delay": Largest(counts[:, _GREATEST].astype(int)),
        }


def cumulative_chances(rows: Array) -> Array:
    """From the parameter `probabilities`."""
    if (total := rows.sum(axis=1).max()) > 1 + 1e-6:
        raise InputError(f"they add up to {total:.7g}, which is more than 1", parameter="probabilities")
    sums = rows.cumsum(axis=1)
    return np.where(sums > 1 - _WHOLE, 1.0, sums)


@kernel
def draw_delays(cumulative: Array, draws: Array) -> None:
    """Turn each node's uniform draws into delays, or NaN for a loss."""
    count = cumulative.shape[1]
    for run in range(len(draws)):
        for t in range(draws.shape[1]):
            for node in range(len(cumulative)):
                delay = 0
                for each in range(count):
                    delay += draws[run, t, node] >= cumulative[node, each]
                draws[run, t, node] = delay if delay < count else np.nan


@kernel
def _delay(
    numbers: Array, samples: int, node: Array, delays: Array, scale: float, y: Array, arrived: Array,
    values: Array, due: Array, counts: Array, y_out: Array, arrived_out: Array, first: int, last: int,
) -> int:  # fmt: skip
    """Sample number c waits in slot c % ring of `values`, until the sample `due`. Returns the first negative delay."""
    runs, ring, size = values.shape
    stop = last
    for run in range(runs):
        source, own = pick(arrived, run), delays[pick(delays, run)]
        for t in range(first, last):
            now, newest = numbers[t], numbers[t] % ring
            for before in range(y.shape[2]):
                counted = -1
                for i in range(size):
                    if not arrived[source, t, before, i]:
                        continue
                    exact = own[pick(own, t), min(node[i], own.shape[1] - 1)] / scale
                    stop = min(stop, t) if exact < 0 else stop
                    delay = np.ceil(exact - _WHOLE)
                    is_used = delay >= 0 and before + delay < ring
                    if is_used:
                        values[run, (now - before) % ring, i] = y[pick(y, run), t, before, i]
                        due[run, (now - before) % ring, i] = now + int(delay)
                    if counted != node[i]:
                        counted = node[i]
                        counts[run, _SENT] += 1
                        if now + delay < samples and is_used:
                            counts[run, _USED] += 1
                            counts[run, _DELAYS] += delay
                            counts[run, _GREATEST] = max(counts[run, _GREATEST], delay)
                        elif now + delay < samples:
                            counts[run, _TOO_LATE] += 1
            for age in range(ring):
                slot = newest - age if age <= newest else newest - age + ring
                for i in range(size):
                    if due[run, slot, i] == now:
                        y_out[run, t, age, i], arrived_out[pick(arrived_out, run), t, age, i] = (
                            values[run, slot, i],
                            True,
                        )
    return stop


class IgnoreStamps(Block):
    """A receiver that cannot go back in time, to compare with one that can.

    With `drop` it keeps only what is on time, so a filter's P still holds. With `take_for_fresh` it passes on the
    newest value that arrives, whatever its age, and a filter's P does not hold.
    """

    category = "Network"
    inputs = {"input": Input(PACKETS, "Packets that may be late")}
    outputs = {"output": Output(PacketPort, "Packets with no stamps")}

    late: Literal["drop", "take_for_fresh"] = parameter("drop", help="What it does with a late packet")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        port = wiring.one("input", Port)
        if self.late == "drop" or not isinstance(port, LatePacketPort):
            return {"output": preserved(at_stamps(port)[0])}
        return {"output": port.taken_for_fresh()}

    def prepare(self, frame: Frame) -> Step:
        ages = 1 if self.late == "drop" else by_age(frame["input"].y).shape[2]
        return keep_newest.bind(*map(by_age, frame["input"]), ages, *frame["output"])
