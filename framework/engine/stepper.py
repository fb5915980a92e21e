"""Running one stage over one frame, and finding where it went wrong."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import ticks_between
from ..errors import EstiflowError, RunError, explain_in
from ..frame import Stream
from ..kernels.compiling import Step
from ..phases import LATE, part_of
from ..ports import by_copy
from .buffers import Buffers
from .claims import warn_of_void_bounds, watch
from .node import Node
from .order import Stage
from .wired_models import sample_by_sample, wired_edges

E = TypeVar("E", bound=RunError)

_NAMES_A_TICK = re.compile(r"\b(ticks?|k =) \d")


class Failure(NamedTuple):
    tick: int
    """The first tick whose data cannot be kept."""
    error: RunError


class FrameError(RunError):
    """A block raised while it worked on many ticks at once."""

    ticks: range


class _Task(NamedTuple):
    node: Node
    period: int
    step: Step


def run_stage(stage: Stage, buffers: Buffers, warn: Callable[[Node, str, int], None]) -> Failure | None:
    """Fill the stage's outputs. After a failure the buffers end just before it."""
    # Overflow is caught below, with its block and tick, so numpy need not warn of it.
    with np.errstate(all="ignore"):
        failure = _compute(stage, buffers)
        if failure:
            buffers.truncate(failure.tick)
        # An overflow may be what made a later block of a loop raise, and it comes earlier.
        for node in stage.nodes:
            for name in node.ports:
                port, data = buffers.output(node, name)
                ticks = ticks_between(buffers.first, buffers.last, port.period)
                if ticks and (index := port.first_not_finite(data)) is not None:
                    cause = f"at tick {ticks[index]}, its output '{name}' overflowed or is not a number"
                    sample = Stream(port, data).cut(buffers.first, ticks[index], ticks[index] + 1)
                    culprit = _first_copy_not_finite(node, name, sample.data)
                    failure = Failure(ticks[index], RunError(cause, place=node.entry.place, block=culprit))
                    buffers.truncate(failure.tick)
                    ticks, data = ticks[:index], buffers.output(node, name).data
                if ticks and (found := port.first_doubt(data)):
                    warn(node, found[1], ticks[found[0]])
            watch(node, buffers.output, buffers.input)
        for node in stage.nodes:
            warn_of_void_bounds(node)
    return failure


def _first_copy_not_finite(node: Node, output: str, sample: Any) -> str:
    port, copies = node.ports[output], node.copies_on(output)
    for place in range(len(copies) if node.count_on(output) else 0):
        own = port.assemble([by_copy(array, len(copies))[place] for array in port.arrays(sample).values()])
        if port.first_not_finite(own) is not None:
            return node.name_of(copies[place : place + 1])
    return node.name


def _compute(stage: Stage, buffers: Buffers) -> Failure | None:
    first, last = buffers.first, buffers.last
    node, tick, stepping = stage.nodes[0], first, False
    try:
        prepared, blocks, shifts = {}, [], []
        for node in stage.nodes:
            frame, delayed = buffers.frame(node)
            shifts += [_Task(node, *shift) for shift in delayed]
            if len(frame.k):
                prepare = node.runner.prepare
                waits = stage.is_loop and any(edge.source in stage.nodes for edge in wired_edges(node))
                prepared[node] = sample_by_sample(prepare, frame) if waits else prepare(frame)
        for node, phase in stage.turns:
            if node in prepared:
                blocks.append(_Task(node, node.period, part_of(prepared[node], phase)))
                blocks += [_Task(node, *each) for each in buffers.unstamping(node) if phase & LATE]
                blocks += [_Task(node, *each) for each in buffers.spreading(node)]
        if not stage.is_loop:
            for _, period, step in shifts + blocks:
                step(0, len(ticks_between(first, last, period)))
            return None
        # Each tick ends by passing on the samples that the next one will see as delayed.
        tasks = [(*task, ticks_between(first, last, task.period).start) for task in blocks + shifts]
        stepping = True
        for tick in range(first, last):
            for node, period, step, start in tasks:  # noqa: B007 - the handler below names the node
                if not tick % period:
                    sample = (tick - start) // period
                    step(sample, sample + 1)
    except (Exception, SystemExit) as error:
        if isinstance(error, RunError) and error.tick is not None:
            tick, stepping = min(max(error.tick, first), last), True
        if stepping or last == first + 1:
            return Failure(tick, as_run_error(error, node, f"at tick {tick}"))
        failure = as_run_error(error, node, f"in ticks {first} to {last - 1}", FrameError)
        failure.ticks = range(first, last)
        return Failure(tick, failure)
    return None


def as_run_error(error: BaseException, node: Node, when: str, kind: type[E] = RunError) -> E:  # type: ignore[assignment]
    if isinstance(error, EstiflowError):
        place, block = error.place or node.entry.place, error.block or node.name
        cause = error.cause if _NAMES_A_TICK.search(error.cause) else f"{when}, {error.cause}"
        failure = kind(cause, place=place, block=block, parameter=error.parameter)
    else:
        failure = kind(f"{when}, {explain_in(node.block, error)}", place=node.entry.place, block=node.name)
    failure.__cause__ = error
    return failure
