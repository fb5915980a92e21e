"""Steps made of steps: several in turn, or a sample in two parts so that the first can close a feedback loop."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .errors import RunError
from .kernels.compiling import Step
from .kernels.programs import Program

EARLY, LATE, BOTH = 1, 2, 3
"""As bits: the outputs that are not `direct`, such as a filter's prediction; the other outputs; and both in turn."""


class Phases:
    """What `prepare` returns for a block with an output that is not `direct`. `step_for(EARLY)` gives that part's step.

    The parts are taken separately only in a loop that needs it, and then one sample at a time.
    """

    def __init__(self, step_for: Callable[[int], Step]) -> None:
        self.step_for = step_for

    def __call__(self, first: int, last: int) -> None:
        self.step_for(BOTH)(first, last)


def part_of(prepared: Step, phase: int) -> Step:
    """That part of whatever `prepare` returned."""
    if isinstance(prepared, Phases):
        return prepared.step_for(phase)
    if phase != BOTH:
        raise RunError("it closes a loop, but its `prepare` does not return the `Phases` that this needs")
    return prepared


class Check(partial[None]):
    """A step that only looks at what has been done. It may be put off, and then be given a longer stretch."""


def in_turn(steps: Iterable[Step]) -> Step:
    """One step that takes each of these."""
    all_steps = tuple(part for step in steps for part in parts_of(step))

    def step(first: int, last: int) -> None:
        for each in all_steps:
            each(first, last)

    vars(step)["__parts__"] = all_steps
    return all_steps[0] if len(all_steps) == 1 else step


def parts_of(step: Step) -> tuple[Step, ...]:
    return getattr(step, "__parts__", (step,))


def without_checks(step: Step) -> tuple[list[Step], Step]:
    """The parts of a step that do its work, and its checks."""
    parts = parts_of(step)
    return [each for each in parts if type(each) is not Check], in_turn(each for each in parts if type(each) is Check)


def one_at_a_time(steps: Iterable[Step]) -> Step:
    """One step that takes each of these at each sample, before it goes on to the next."""
    parts, check = without_checks(in_turn(steps))
    program = Program([parts])

    def step(first: int, last: int) -> None:
        if last == first + 1:
            for each in parts:
                each(first, last)
        else:
            t = np.arange(first, last)
            program.run(np.column_stack([0 * t, t, t + 1]))

    vars(step)["__each__"] = parts
    return in_turn([step, check])


def work_in(step: Step) -> list[Step]:
    """The simplest steps that it takes at one sample, in order, without its checks."""
    parts = without_checks(step)[0]
    return [x for each in parts for x in (work_in(in_turn(each.__each__)) if hasattr(each, "__each__") else [each])]
