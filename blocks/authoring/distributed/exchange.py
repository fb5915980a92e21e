"""Stepping every node through a sample, and carrying their messages between its parts.

The nodes of all runs are the rows of one `Stepper`. A row's inbox has room for the most neighbours that any has, so
nodes with many are stepped apart from those with few, and the work stays in proportion to the links.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....framework import EARLY, LATE, Array, Frame, Phases, Step, in_turn, kernel, limits
from ....framework.tracing import Samples, Stepper
from ...filters.node_inputs import NodeInputs
from ...network.topology import ABSENT, TopologyPort
from ...numerics.linalg import pick, row_times
from ..matrices import ModelReader
from ..sampling import reader_of
from .node import HEAR, HEAR_LAST, PREDICT, UPDATE, Plan, sample

_FEW = 16  # neighbours


class _Mail(NamedTuple):
    """The rows of all three are in the order of the bands."""

    place: Array
    """Where each node is in that order."""
    fresh: Array
    older: Array


class _Band(NamedTuple):
    """Nodes with about as many neighbours, and what they hear."""

    nodes: Array
    rows: slice
    heard: Array
    inbox: Array
    weights: Array


class Exchange:
    """`stepper_for` makes a `Stepper` from a function, its samples for each tick, and the rows that it is for."""

    def __init__(
        self, plan: Plan, inputs: NodeInputs, model: ModelReader, topology: TopologyPort, rounds: int, runs: int,
        stepper_for: Callable[..., Stepper],
    ) -> None:  # fmt: skip
        self._plan, self._inputs, self._model, self._topology, self._runs = plan, inputs, model, topology, runs
        self._parts = np.array([PREDICT, UPDATE, *[HEAR] * (rounds - 1), *[HEAR_LAST] * (rounds > 0)])
        self._stepper_for, self._steppers = stepper_for, list[Stepper]()
        self.ticks = np.zeros(0, int)
        degrees, size = np.diff(topology.starts), sum(int(np.prod(shape)) for _, shape, _ in plan.message.fields)
        level = np.ceil(np.log2(degrees.clip(_FEW)) / 2)
        self._order, rows = np.argsort(level, kind="stable"), topology.nodes * runs
        bands = np.split(self._order, np.flatnonzero(np.diff(level[self._order])) + 1)
        widths = [max(1, int(degrees[nodes].max())) for nodes in bands]
        held = sum(len(nodes) * (width + 2 * plan.longest + 1) for nodes, width in zip(bands, widths, strict=True))
        limits.refuse_above(limits.PAST_ENTRIES, held * runs * size, "over all runs and links, its mail", "numbers")
        self._mail = _Mail(
            np.argsort(self._order), np.zeros((rows, 1, size)), np.zeros((rows, 1, plan.longest or 1, size))
        )
        self._bands, start = [], 0
        for nodes, width in zip(bands, widths, strict=True):
            own = len(nodes) * runs
            heard = np.zeros((own, 1), int), np.zeros((own, 1, width, size)), np.zeros((own, 1, width))
            self._bands.append(_Band(nodes, slice(start, start := start + own), *heard))
        n, m = model.system.states, model.system.outputs
        self._given = np.zeros((rows, 1, m)), np.zeros((rows, 1, m), bool), np.zeros((rows, 1, n))
        self._belief, self._degrees = (np.zeros((rows, 1, n)), np.zeros((rows, 1, n, n))), np.zeros(rows, int)

    def synchronise(self) -> None:
        for stepper in self._steppers:
            stepper.synchronise()

    def prepare(self, frame: Frame) -> Phases:
        k, inputs, mail, topology, parts = frame.k, self._inputs.first, self._mail, self._topology, len(self._parts)
        steps, (y, arrived, push) = self._stepping(k), self._given
        links = topology.starts, topology.senders, frame.rows(topology.period), frame["topology"].age, self._degrees
        pushing = _push.bind(inputs.model.steps(k).G, inputs.known_input(frame), self._runs, mail.place, push)
        measuring = _measure.bind(inputs.rows(frame), *frame["packets"], self._runs, mail.place, y, arrived)
        counting = _count_neighbours.bind(*links, self._runs)
        delivering = in_turn(
            _deliver.bind(*links, self._runs, mail, band.nodes, band.heard, band.inbox, band.weights)
            for band in self._bands
        )
        predicted, filtered = (
            _write.bind(*self._belief, self._runs, mail.place, *frame[name]) for name in ("prediction", "estimate")
        )
        checks, has_input = in_turn(self._inputs.checks(frame)), bool(inputs.model.known_inputs)
        predicts = bool(len(frame["prediction"].x))

        def step(phase: int, first: int, last: int) -> None:
            for t in range(first, last):
                at = t * parts
                if phase & EARLY and has_input:
                    pushing(t, t + 1)
                if phase & EARLY and (predicts or not phase & LATE):
                    steps(at, at + 1)
                    predicted(t, t + 1)
                if phase & LATE:
                    measuring(t, t + 1)
                    counting(t, t + 1)
                    steps(at + (predicts or not phase & EARLY), at + 2)
                    for part in range(at + 2, at + parts):
                        delivering(t, t + 1)
                        steps(part, part + 1)
                    filtered(t, t + 1)
            if phase & LATE:
                checks(first, last)

        return Phases(lambda phase: partial(step, phase))

    def _stepping(self, k: Array) -> Step:
        """The step of all nodes through some parts of the frame's samples."""
        parts, (y, arrived, push), mail = np.tile(self._parts, len(k)), self._given, self._mail
        self.ticks, of_tick = k.repeat(len(self._parts)), np.arange(len(k)).repeat(len(self._parts))

        def during(array: Array, *wanted: int) -> Samples:
            return Samples(
                array, np.where(sum(1 << part for part in {*wanted}) >> parts & 1, of_tick * (array.shape[1] > 1), -1)
            )

        leaves: list[Samples] = []
        read = reader_of(self._model.over(k), leaves)
        C, R = (each[self._order].repeat(self._runs, axis=0) for each in self._inputs.sensors(k))
        steps = []
        for number, band in enumerate(self._bands):
            rows, hearing = band.rows, (HEAR, HEAR_LAST)
            if number == len(self._steppers):
                objects = (band.nodes[:, None] * self._runs + np.arange(self._runs)).ravel().tolist()
                function = partial(sample, self._plan._replace(model=read))
                self._steppers.append(self._stepper_for(function, len(self._parts), objects))
            given = [
                *(Samples(self.ticks[None]), Samples(parts[None]), during(y[rows], UPDATE)),
                *(during(arrived[rows], UPDATE), during(C[rows], PREDICT, UPDATE), during(R[rows], PREDICT, UPDATE)),
                *(during(push[rows], PREDICT), *(during(each, *hearing) for each in band[2:])),
                *(during(each.array, PREDICT, UPDATE) for each in leaves),
            ]
            filled = [during(each[rows], PREDICT, self._parts[-1]) for each in self._belief]
            filled += [
                during(mail.fresh[rows], UPDATE, HEAR),
                during(mail.older[rows], *[PREDICT] * self._plan.longest),
            ]
            sides: list[Any] = [{str(place): each for place, each in enumerate(side)} for side in (given, filled)]
            steps.append(self._steppers[number].prepare(len(parts), *sides))
        return in_turn(steps)


@kernel
def _push(G: Array, u: Array, runs: int, place: Array, push: Array, t: int, last: int) -> None:
    for node in range(len(place)):
        for run in range(runs):
            for i in range(push.shape[2]):
                push[place[node] * runs + run, 0, i] = row_times(G, t, i, u, run, t)


@kernel
def _measure(
    rows: Array, y: Array, arrived: Array, runs: int, place: Array, y_out: Array, arrived_out: Array, t: int, last: int
) -> None:
    for node in range(len(place)):
        for run in range(runs):
            source, target = node * runs + run, place[node] * runs + run
            for a in range(y.shape[2]):
                arrived_out[target, 0, a] = came = rows[t] >= 0 and arrived[pick(arrived, source), rows[t], a]
                y_out[target, 0, a] = y[pick(y, source), rows[t], a] if came else 0.0


@kernel
def _count_neighbours(
    starts: Array, senders: Array, rows: Array, age: Array, degrees: Array, runs: int, t: int, last: int
) -> None:
    for node in range(len(starts) - 1 if rows[t] >= 0 else 0):
        for run in range(runs):
            degrees[node * runs + run] = 0
            for link in range(starts[node], starts[node + 1]):
                degrees[node * runs + run] += age[pick(age, run), rows[t], link] != ABSENT


@kernel
def _deliver(
    starts: Array, senders: Array, rows: Array, age: Array, degrees: Array, runs: int, mail: _Mail, nodes: Array,
    count: Array, inbox: Array, weights: Array, t: int, last: int,
) -> None:  # fmt: skip
    """With Metropolis weights: one over 1 plus the larger of the two nodes' numbers of neighbours."""
    for number in range(len(nodes)):
        node = nodes[number]
        for run in range(runs):
            row, heard = number * runs + run, 0
            for link in range(starts[node], starts[node + 1] if rows[t] >= 0 else 0):
                late, sender = age[pick(age, run), rows[t], link], senders[link]
                if late >= 0:
                    source = mail.place[sender] * runs + run
                    for i in range(inbox.shape[3]):
                        inbox[row, 0, heard, i] = (
                            mail.older[source, 0, late - 1, i] if late else mail.fresh[source, 0, i]
                        )
                    weights[row, 0, heard] = 1 / (1 + max(degrees[node * runs + run], degrees[sender * runs + run]))
                    heard += 1
            count[row, 0] = heard


@kernel
def _write(x: Array, P: Array, runs: int, place: Array, x_out: Array, P_out: Array, t: int, last: int) -> None:
    for row in range(len(x_out)):
        source = place[row // runs] * runs + row % runs
        for i in range(x.shape[2]):
            x_out[row, t, i] = x[source, 0, i]
            for j in range(x.shape[2]):
                P_out[row, t, i, j] = P[source, 0, i, j]
