"""Running a bench in different ways, and finding where two outcomes differ."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....framework import Array, Frame, Packet, Phases, Port, Step, Worth
from ....framework.engine.combining import CombinedBatches
from ....framework.engine.node import Node
from ....framework.engine.simulation import Planned, Simulation
from ....framework.expressions.evaluator import Setting
from ....framework.frame import Stream
from ....framework.graph.diagram import End
from ....framework.graph.document import Recording
from ....framework.phases import part_of
from ....framework.ports.copies import copies_first
from ....framework.results.reports import flatten
from ....framework.studies.running import with_options
from .benches import Bench

_TRUTH = "the truth"


class Outcome(NamedTuple):
    ports: dict[str, Port]
    data: dict[str, Any]
    truth: tuple[Port, Array] | None
    summary: dict[str, Any]
    """The block's report, and what it drew."""
    warnings: list[str]
    """The block's own."""
    worths: dict[str, Worth]
    """What each output claimed before the run."""


class Trials:
    def __init__(self, bench: Bench, steps: int) -> None:
        self._name = bench.block
        self._document = document = with_options(bench.graph)
        if "steps" not in document.options:
            self._document = document = with_options(bench.graph, steps=steps)
        plan = Planned(document, lambda _: None).plan
        self.plan, self.steps = plan, min(plan.steps, steps)
        self.in_loop = any(stage.is_loop and plan.nodes[self._name] in stage.nodes for stage in plan.stages)
        outputs = [name for name, port in plan.nodes[self._name].ports.items() if port.fields()]
        document.recordings = {name: Recording(End(self._name, name)) for name in outputs}
        if bench.truth:
            document.recordings[_TRUTH] = Recording(End.parse(bench.truth))

    def run(
        self,
        batches: Sequence[int] = (5,),
        frame_size: int | None = None,
        end: int | None = None,
        tamper: Callable[[Node], None] = lambda _: None,
    ) -> Outcome:
        document = copy.copy(self._document)
        document.options = document.options | {"runs": Setting(str(sum(batches)))}
        combined, first, kept = None, 0, dict[tuple[str, str], Any]()
        for size in batches:
            planned = Planned(document, lambda _: None)
            tamper(planned.plan.nodes[self._name])
            combined = combined or CombinedBatches(planned.plan, record_batches=True)
            simulation = Simulation(planned, record=True, scopes=True, runs=range(first, first + size), kept=kept)
            first += size
            with closing(simulation):
                while simulation.tick < (end or self.steps):
                    simulation.advance(min(frame_size or self.steps, (end or self.steps) - simulation.tick))
            part = simulation.part()
            if part.error:
                raise part.error
            combined.add(part)
        assert combined
        result = combined.result()
        streams = dict(result._streams)
        truth = streams.pop(_TRUTH, None)
        node, worths = self.plan.nodes[self._name], dict[str, Worth]()
        for name, port in node.ports.items():
            worths[name] = port.claim.worth
            if name in streams and (count := node.count_on(name)):  # each copy is judged as an output of its own
                stacked, own = streams.pop(name), planned.plan.nodes[self._name].ports[name]
                arrays = [copies_first(own, array, count) for array in stacked.port.arrays(stacked.data).values()]
                for j in range(count):
                    streams[f"{name}[{j + 1}]"] = Stream(own, own.assemble([array[j].copy() for array in arrays]))
                    worths[f"{name}[{j + 1}]"] = worths[name]
        summary = dict(flatten(result.reports.get(self._name, {}), "its report's "))
        for plot in (plot for each in result._pictures if each.name == self._name for plot in each.plots):
            for number, curve in enumerate(plot.curves):
                summary[f"its curve {number} in '{plot.axes.label}'"] = np.concatenate([curve.x, curve.y])
        return Outcome(
            {name: stream.port for name, stream in streams.items()},
            {name: stream.data for name, stream in streams.items()},
            truth,
            summary,
            [each for each in result.warnings if each.startswith(f"block '{self._name}'")],
            worths,
        )


def difference(whole: Outcome, other: Outcome, summaries: bool = True) -> str:
    """The first thing that differs by more than rounding, over the runs and the ticks that `other` has."""
    for name, port in whole.ports.items():
        for field, actual in port.arrays(other.data[name]).items():
            expected = port.arrays(whole.data[name])[field][: len(actual), : actual.shape[1]]
            if (wrong := _differs(expected, actual)).any():
                tick = wrong.any(axis=(0, *range(2, wrong.ndim))).argmax() * port.period
                return f"its output '{name}' differs at tick {tick}"
    for name in whole.summary | other.summary if summaries else ():
        expected, actual = (np.asarray(each.summary.get(name)) for each in (whole, other))
        if expected.shape != actual.shape or _differs(expected, actual).any():
            return f"{name} differs"
    return ""


def _differs(expected: Array, actual: Array) -> Array:
    if expected.dtype.kind != "f" or actual.dtype.kind != "f":
        return np.asarray(expected != actual)
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return np.asarray(~np.isclose(actual, expected, rtol=1e-9, atol=1e-12 * scale, equal_nan=True))


def as_in_a_loop(node: Node) -> None:
    """Have it prepare before its inputs are filled, and then step one sample at a time."""
    prepare = node.block.prepare

    def prepare_early(frame: Frame) -> Step:
        arrays = list(_input_arrays(node, frame))
        saved = [array.copy() for array in arrays]
        for array in arrays:
            array.fill(0)
        step = prepare(frame)
        for array, values in zip(arrays, saved, strict=True):
            array[...] = values

        def one_by_one(first: int, last: int) -> None:
            for t in range(first, last):
                step(t, t + 1)

        return one_by_one

    vars(node.block)["prepare"] = prepare_early


def guard_inputs(node: Node) -> None:
    def watched(frame: Frame, step: Step, first: int, last: int) -> None:
        saved = [array.tobytes() for array in _input_arrays(node, frame)]
        step(first, last)
        if saved != [array.tobytes() for array in _input_arrays(node, frame)]:
            raise ValueError("it wrote to one of its inputs, which other blocks read too")

    _wrap_steps(node, watched)


def shift_measurements(node: Node, by: float) -> None:
    """Have it alone see different values in its packets."""

    def shifted(frame: Frame, step: Step, first: int, last: int) -> None:
        saved = [(data.y, data.y.copy()) for data in _input_data(node, frame) if isinstance(data, Packet)]
        for y, before in saved:
            y[...] = (1 + by) * before + by
        step(first, last)
        for y, before in saved:
            y[...] = before

    _wrap_steps(node, shifted)


def _wrap_steps(node: Node, wrapper: Callable[[Frame, Step, int, int], None]) -> None:
    prepare = node.block.prepare

    def wrapped(frame: Frame) -> Step:
        prepared = prepare(frame)
        return Phases(lambda phase: partial(wrapper, frame, part_of(prepared, phase)))

    vars(node.block)["prepare"] = wrapped


def _input_data(node: Node, frame: Frame) -> Iterator[Any]:
    for name in node.inputs:
        yield from frame[name].values() if isinstance(frame[name], dict) else [frame[name]]


def _input_arrays(node: Node, frame: Frame) -> Iterator[Array]:
    for data in _input_data(node, frame):
        yield from () if data is None else data if isinstance(data, tuple) else [data]
