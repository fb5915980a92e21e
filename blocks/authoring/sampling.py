"""Stepping a one-sample block over a frame. Every one-sample base runs by this, and so by the recorder.

The functions that are called for each sample are recorded along with the author's. So they read only numbers,
arrays, tuples and functions, and never a port.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...framework import BOTH, EARLY, LATE, Array, Frame, PacketPort, Phases, Port, SignalPort, Step
from ...framework.tracing import Samples, Stepper
from .answers import Layout, fields_of
from .hooks import Call, make

Given = dict[str, Any]
"""One sample of the inputs, by name. A base may add to it."""
Answers = dict[str, tuple[str, Any]]
"""For some outputs: the method that gave each, and what it gave."""


def _nothing(*_: Any) -> Answers:
    return {}


class Scheme(NamedTuple):
    """How a base makes a sample from its author's methods.

    `early` and `late` are the two phases. They take the run's block, what is `Given`, and the outputs that are wanted.
    """

    period: int
    fills: tuple[str, ...]
    """The outputs that those give, unless a method is marked to."""
    early_calls: tuple[Call, ...] = ()
    late_calls: tuple[Call, ...] = ()
    early: Callable[..., Answers] = _nothing
    late: Callable[..., Answers] = _nothing
    offers: tuple[str, ...] = ()
    """What they add to `Given` for the marked methods."""


class Target(NamedTuple):
    """An output that is filled."""

    name: str
    phase: int
    every: int
    """Its period if that is longer than the block's, and otherwise 0."""
    call: Call | None


class Wire(NamedTuple):
    """A frame's data for an input, of which each method gets its own sample."""

    port: Port
    data: Any
    rows: Array | None


class Sampler:
    """`stepper_for` makes the `Stepper`, from the function of one sample and its number of samples a tick."""

    def __init__(
        self,
        scheme: Scheme,
        targets: Sequence[Target],
        ports: Mapping[str, Port],
        stepper_for: Callable[[Callable[..., Any], int], Stepper],
    ) -> None:
        self._scheme, self._targets, self._ports, self._stepper_for = scheme, targets, ports, stepper_for
        self.stepper: Stepper | None = None
        self.ticks = np.zeros(0, int)
        """Those of the stepper's samples in this frame."""
        self._is_halved = False

    def synchronise(self) -> None:
        if self.stepper:
            self.stepper.synchronise()

    def __snapshot__(self) -> Callable[[], None]:
        assert self.stepper
        return self.stepper.__snapshot__()

    def prepare(self, frame: Frame, inputs: Mapping[str, Any]) -> Phases:
        """Each input is a constant, `Samples`, a `Wire`, or a list or named tuple of those."""

        @cache
        def prepared(parts: int) -> Step:
            return self._prepare(frame, inputs, parts)

        def step_for(phase: int) -> Step:
            self._is_halved |= phase != BOTH
            if not self._is_halved:
                return prepared(1)
            step, half = prepared(2), phase == LATE
            if phase == BOTH:
                return lambda first, last: step(2 * first, 2 * last)
            return partial(one_half, step, half)

        return Phases(step_for)

    def _prepare(self, frame: Frame, inputs: Mapping[str, Any], parts: int) -> Step:
        """In a loop that it closes, each tick is two of the stepper's samples: one for each phase."""
        count, self.ticks = len(frame.k), frame.k.repeat(parts)
        phases = np.tile([EARLY, LATE], count) if parts > 1 else None

        def spread(samples: Samples, phase: int = BOTH) -> Samples:
            if phases is None:
                return samples
            array, rows = samples
            rows = np.arange(count) % array.shape[1] if rows is None else rows
            return Samples(array, np.where(phases & phase, rows.repeat(2), -1))

        leaves: list[Samples] = []
        readers = tuple((name, reader_of(each, leaves)) for name, each in inputs.items())
        given = [Samples(self.ticks[None]), *map(spread, leaves), *([] if phases is None else [Samples(phases[None])])]
        wanted, filled = [], []
        for target in self._targets:
            arrays = (port := self._ports[target.name]).arrays(frame[target.name])
            if all(map(len, arrays.values())):  # or nobody asked for it
                wanted.append((target, _layout(target.name, port, arrays)))
                rows = frame.rows(target.every) if target.every else None
                filled += [spread(Samples(array, rows), target.phase) for array in arrays.values()]
        if self.stepper is None:
            names = tuple(target.name for target, _ in wanted)
            has_early = self._scheme.early is not _nothing or any(target.phase == EARLY for target, _ in wanted)
            in_turn = () if parts > 1 else (EARLY, LATE) if has_early else (LATE,)
            plan = _Plan(self._scheme.early, self._scheme.late, readers, tuple(wanted), names, in_turn)
            self.stepper = self._stepper_for(partial(_sample, plan), parts)
        by_place = [{str(place): each for place, each in enumerate(side)} for side in (given, filled)]
        return self.stepper.prepare(len(self.ticks), *by_place)


def one_half(step: Step, half: int, first: int, last: int) -> None:
    """One phase of a tick, which is one of a stepper's samples."""
    step(2 * first + half, 2 * first + half + 1)


class _Plan(NamedTuple):
    early: Callable[..., Answers]
    late: Callable[..., Answers]
    readers: tuple[tuple[str, Callable[[Sequence[Any]], Any]], ...]
    outputs: tuple[tuple[Target, Layout], ...]
    wanted: tuple[str, ...]
    phases: tuple[int, ...]
    """Those of each sample. With none, the last input says which one is due."""


def _sample(plan: _Plan, block: Any, k: int, *values: Any) -> list[Any]:
    block.k, given = k, {name: read(values) for name, read in plan.readers}
    phases = plan.phases or ((EARLY,) if values[-1] == EARLY else (LATE,))
    results = {}
    for phase in phases:
        answers = (plan.early if phase == EARLY else plan.late)(block, given, plan.wanted)
        for (name, when, every, call), layout in plan.outputs:
            if when == phase and not (every and k % every):
                method, answer = (call.method, make(call, block, given)) if call else answers[name]
                arrays = fields_of(block, method, answer, layout)
                results[name] = [*map(_own, arrays)] if phase == EARLY else arrays  # the rest may change it in place
    return [each for target, layout in plan.outputs for each in results.get(target.name) or [0] * len(layout.fields)]


def _layout(name: str, port: Port, arrays: Mapping[str, Array]) -> Layout:
    is_bare = isinstance(port, SignalPort)
    fields = tuple((f"'{name}'" if is_bare else field, x.shape[2:], x.dtype) for field, x in arrays.items())
    return Layout("" if is_bare else type(port).data.__name__, fields, isinstance(port, PacketPort))


def reader_of(value: Any, leaves: list[Samples]) -> Callable[[Sequence[Any]], Any]:
    """The function that makes one sample of `value` from one of each of the `leaves`, to which it adds its own."""
    first = len(leaves)
    if isinstance(value, Samples):
        leaves.append(value)
        return lambda values: values[first]
    if isinstance(value, Wire):
        port, data, rows = value
        leaves += [Samples(array, rows) for array in port.arrays(data).values()]
        last, is_slow = len(leaves), rows is not None
        leaves += [] if rows is None else [Samples((rows >= 0)[None])]
        assemble = _assembler(port)
        return lambda values: None if is_slow and not values[last] else assemble([*map(_own, values[first:last])])
    if isinstance(value, list) or hasattr(value, "_fields"):
        kind, parts = type(value), tuple(reader_of(each, leaves) for each in value)
        if kind is list:
            return lambda values: [read(values) for read in parts]
        if len(leaves) > first:
            return lambda values: kind(*[read(values) for read in parts])
    return lambda _: value


def _assembler(port: Port) -> Callable[[list[Array]], Any]:
    """`port.assemble`, in a form that can be recorded unless the port has one of its own."""
    if type(port).assemble is SignalPort.assemble:
        return lambda arrays: arrays[0]
    data = type(port).data
    return (lambda arrays: data(*arrays)) if type(port).assemble is Port.assemble else port.assemble


def _own(value: Any) -> Any:
    """A copy, which the author may keep or change."""
    return value.copy() if isinstance(value, np.ndarray) else value
