"""Gain, sum and delay."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...framework import (
    Array,
    Block,
    Claim,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Output,
    Port,
    Run,
    Schedule,
    SignalPort,
    Step,
    Varying,
    Wiring,
    in_turn,
    kernel,
    parameter,
    plural,
    size_text,
)
from ...framework.arrays import flat
from ...framework.ports import AnyPacketPort, with_units
from ..models.instrument import without_instrument
from ..models.origins import mapped
from ..numerics.angles import angles_of_product
from ..numerics.linalg import multiply, pick


class Gain(Block):
    """Multiplies a signal by a number, or by a matrix from the left. A vector counts as a row."""

    category = "Signals"
    inputs = {"input": Input(SignalPort)}
    outputs = {"output": Output(SignalPort, "gain @ input")}

    gain: Varying = parameter(1, help="Number or matrix")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        signal = wiring.one("input", SignalPort)
        rows, *columns = signal.shape
        gain = self.gain.matrix(rows)
        if gain.shape[1] != rows:
            cause = f"it has {plural(gain.shape[1], 'column')}, but the input is {size_text(signal.shape)}"
            raise InputError(cause, parameter="gain")
        # A matrix signal is multiplied as the vector of its entries.
        self._gain = gain.map(lambda gains: np.kron(gains, np.eye(columns[0]))) if columns else gain
        labels = () if self.gain.shape else signal.labels
        angles = angles_of_product(self._gain.first, signal.angles) if gain.constant else ()
        names: dict[str, Any] = {"labels": labels, "angles": angles}
        return {
            "output": replace(
                with_units(signal, ()), shape=(gain.shape[0], *columns), **names, claim=mapped(signal, self._gain)
            )
        }

    def prepare(self, frame: Frame) -> Step:
        return multiply.bind(self._gain.at(frame.k), flat(frame["input"]), flat(frame["output"]))


class Sum(Block):
    """Adds the signals wired to `plus`, and subtracts those wired to `minus`."""

    category = "Signals"
    inputs = {
        "plus": Input(SignalPort, "Added", many=True),
        "minus": Input(SignalPort, "Subtracted", many=True, optional=True),
    }
    outputs = {"output": Output(SignalPort, "The sum")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        lead = wiring.first(SignalPort, "plus", "minus")
        terms = [
            term
            for name in self.inputs
            for term in wiring.many(name, SignalPort, period=lead.period, shape=lead.shape).values()
        ]
        shared = frozenset.intersection(*(term.shared for term in terms))
        caveat = max(term.caveat for term in terms)
        marked = [term.angles for term in terms if term.angles]
        angles = angles_of_product(np.tile(np.eye(lead.size), len(marked)), sum(marked, ())) if marked else ()
        return {"output": SignalPort(shape=lead.shape, period=lead.period, shared=shared, caveat=caveat, angles=angles)}

    def prepare(self, frame: Frame) -> Step:
        total = flat(frame["output"])
        total[...] = 0
        signs = {"plus": 1.0, "minus": -1.0}
        return in_turn(_add.bind(signs[name], flat(term), total) for name in signs for term in frame[name].values())


@kernel
def _add(sign: float, term: Array, total: Array, first: int, last: int) -> None:
    for run in range(len(total)):
        for t in range(first, last):
            for i in range(total.shape[2]):
                total[run, t, i] += sign * term[pick(term, run), t, i]


class Delay(Block):
    """Delays a signal, packets or an estimate by whole samples.

    Until the first sample comes through, no packet arrives, and a signal or an estimate's centre is `initial`.
    In a loop where nothing else sets a signal's size, give `initial` at its full size.
    """

    category = "Signals"
    inputs = {"input": Input((SignalPort, Port), delayed=True)}
    outputs = {"output": Output((SignalPort, Port), "The input, `samples` samples ago")}

    samples: int = parameter(1, at_least=1, at_most=1e6, help="Length of the delay")
    initial: Array = parameter(0, help="Output until the first sample comes through")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._port = port = wiring.optional("input", Port) or SignalPort(shape=self.initial.squeeze().shape or (1,))
        if not port.fields():
            raise wiring.refusal("input", f"a {port.type_name} is fixed before the run, so it cannot be delayed")
        shape = next(iter(port.fields().values())).shape
        if self.initial.size > 1 and self.initial.squeeze().shape != shape:
            cause = f"it is {size_text(self.initial.shape)}, but the input is {size_text(shape)}"
            raise InputError(cause, parameter="initial")
        if isinstance(port, AnyPacketPort):
            port = replace(without_instrument(port), schedule=Schedule.unknown(port.schedule.nodes))
        caveat = "it is of an earlier state" if isinstance(port, EstimatePort) else "its measurements have been delayed"
        return {"output": replace(port, caveat=caveat, claim=Claim(port.claim))}

    def start(self, run: Run) -> None:
        first = np.nan if isinstance(self._port, AnyPacketPort) else self.initial.ravel()
        self._lines: dict[str, Array] = {
            name: np.full(
                (1 if name in self._port.shared else run.runs, self.samples, math.prod(shape)),
                0 if place else first,
                dtype,
            )
            for place, (name, (shape, dtype)) in enumerate(self._port.fields().items())
        }

    def prepare(self, frame: Frame) -> Step:
        counts, (before, after) = (
            frame.k // self._port.period,
            (self._port.arrays(frame[name]) for name in ("input", "output")),
        )
        return in_turn(
            _delay.bind(counts, flat(before[name]), line, flat(after[name])) for name, line in self._lines.items()
        )


@kernel
def _delay(counts: Array, previous: Array, line: Array, output: Array, first: int, last: int) -> None:
    """Sample c waits in slot c % length of the line. `previous` is already one sample late."""
    runs, length, size = line.shape
    for run in range(runs):
        for t in range(first, last):
            for i in range(size):
                if counts[t] > 0:
                    line[run, (counts[t] - 1) % length, i] = previous[pick(previous, run), t, i]
                output[run, t, i] = line[run, counts[t] % length, i]
