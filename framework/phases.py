"""Steps made of steps: several in turn, or a sample in two parts so that the first can close a feedback loop."""

from collections.abc import Callable, Iterable

from .errors import RunError
from .kernels.compiling import Step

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


def in_turn(steps: Iterable[Step]) -> Step:
    """One step that takes each of these."""
    all_steps = tuple(steps)

    def step(first: int, last: int) -> None:
        for each in all_steps:
            each(first, last)

    return all_steps[0] if len(all_steps) == 1 else step


def one_at_a_time(steps: Iterable[Step], then: Iterable[Step] = ()) -> Step:
    """One step that takes each of these at each sample, and `then` the others over all the samples."""
    each_sample, afterwards = tuple(steps), tuple(then)

    def step(first: int, last: int) -> None:
        try:
            for t in range(first, last):
                for each in each_sample:
                    each(t, t + 1)
        finally:  # the samples before a failure are kept
            for each in afterwards:
                each(first, last)

    return step
