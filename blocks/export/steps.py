"""A filter's step at one tick, taken apart into kernels and records, with the arrays that each is given."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...framework import EARLY, LATE, Array, Frame, Step
from ...framework.arrays import ticks_between
from ...framework.engine.buffers import allocate
from ...framework.engine.node import Node
from ...framework.export.c.kernel_statements import function_of
from ...framework.export.c.unit import Untranslatable
from ...framework.frame import UNDELAYED, Stream
from ...framework.phases import part_of, work_in
from ...framework.tracing import Samples, Stepper
from ..authoring.sampling import one_half

PHASES = {"predict": EARLY, "update": LATE}
_NO_WARNINGS = {"exact": False, "outliers": None}
"""The kernels' arguments that serve only the graph's warnings, with the values that turn those off."""

Path = tuple[str, ...]


class Bound(NamedTuple):
    """A kernel, with its arguments by name."""

    kernel: Any
    arguments: dict[str, Any]

    def arrays(self) -> Iterator[tuple[Path, Array]]:
        return (found for name, value in self.arguments.items() for found in _arrays_in(value, (name,)))


class Recorded(NamedTuple):
    """One phase of a one-sample block. An input or an output has a first axis of ticks, and is None if it is unused."""

    stepper: Stepper
    inputs: list[Array | None]
    outputs: list[Array | None]

    def arrays(self) -> Iterator[tuple[Path, Array]]:
        for side, arrays in (("given", self.inputs), ("result", self.outputs)):
            for place, each in enumerate(arrays):
                if each is not None:
                    yield ("k" if (side, place) == ("given", 0) else f"{side}_{place}",), each


Part = Bound | Recorded


class Prepared(NamedTuple):
    frame: Frame
    streams: dict[str, Any]
    parts: dict[str, list[Part]]
    """By phase."""

    def arrays(self) -> list[tuple[Path, Array]]:
        return [found for parts in self.parts.values() for part in parts for found in part.arrays()]


def common_period(node: Node) -> int:
    """All its ports have a sample at the multiples of this."""
    return math.lcm(node.period, *(edge.port.period for edge in node.edges))


def prepare(node: Node, first: int, samples: int) -> Prepared:
    """For one run, on a frame that begins at that tick. The block must have been started."""
    last = first + samples * node.period

    def stream(port: Any, runs: int = 1) -> Stream:
        return allocate(port, runs, len(ticks_between(first, last, port.period)))

    streams: dict[str, Any] = {name: {} if declared.many else None for name, declared in node.inputs.items()}
    for edge in node.edges:
        if node.inputs[edge.input].many:
            streams[edge.input][edge.label] = stream(edge.port)
        else:
            streams[edge.input] = stream(edge.port)
        if edge.fed_through:
            streams[edge.input + UNDELAYED] = stream(edge.port)
    streams |= {name: stream(port, int(is_wanted(node, name))) for name, port in node.ports.items()}
    prepared = node.block.prepare(frame := Frame(first, last, node.period, streams))
    parts = {name: [*map(_part, work_in(part_of(prepared, phase)))] for name, phase in PHASES.items()}
    return Prepared(frame, streams, {name: [x for x in each if x] for name, each in parts.items()})


def is_wanted(node: Node, output: str) -> bool:
    return output in node.used or not node.outputs[output].on_demand


def _part(step: Step) -> Part | None:
    if isinstance(step, partial) and step.func is one_half:
        stepper, half = step.args[0].__self__, int(step.args[1])
        inputs, outputs = ([_of_phase(each, half) for each in side] for side in stepper.laid_open()[2:])
        return Recorded(stepper, inputs, outputs)
    if isinstance(step, partial) and hasattr(step, "kernel"):
        given = inspect.signature(function_of(step.kernel)).bind(*step.args, 0, 1).arguments
        return Bound(step.kernel, {name: _NO_WARNINGS.get(name, value) for name, value in given.items()})
    if getattr(step, "__qualname__", "").startswith("Assumptions."):  # it only compares the model with the plant
        return None
    raise Untranslatable(f"a part of its step, `{getattr(step, '__qualname__', step)}`, runs in Python")


def _of_phase(samples: Samples, half: int) -> Array | None:
    """Each tick is two of the stepper's samples."""
    array, rows = samples
    if rows is None:
        return array[0, half::2]
    return array[0] if rows[half] >= 0 else None


def _arrays_in(value: Any, path: Path) -> Iterator[tuple[Path, Array]]:
    if isinstance(value, np.ndarray):
        yield path, value
    elif isinstance(value, tuple):
        for name, each in zip(_fields(value), value, strict=True):
            yield from _arrays_in(each, (*path, name))


def _fields(value: tuple[Any, ...]) -> Sequence[str]:
    return getattr(value, "_fields", [*map(str, range(len(value)))])


def changed(value: Any, path: Path, change: Callable[[Any, Path], Any]) -> Any:
    """An argument with `change` made to it, and then to each thing in it."""
    value = change(value, path)
    if not isinstance(value, tuple):
        return value
    items = [changed(each, (*path, name), change) for name, each in zip(_fields(value), value, strict=True)]
    return tuple.__new__(type(value), items)
