"""Helpers for the blocks that move samples about."""

from collections.abc import Sequence

from ...framework import InputError, Schedule, parameter, plural
from ...framework.errors import excerpt

NODES = parameter(None, at_least=1, help="Components of each node; one each if empty")
TRIGGERED = "event_trigger"
"""The protocol of packets that their nodes may withhold."""


def check_parts(sizes: Sequence[int], whole: int, name: str) -> None:
    """Refuse sizes that do not divide up a vector. `name` is the parameter that gave them."""
    if sum(sizes) != whole:
        cause = f"{excerpt(str(list(sizes)))} adds up to {sum(sizes)}, but the input has {plural(whole, 'component')}"
        raise InputError(cause, parameter=name)


def read_nodes(nodes: list[int] | None, size: int) -> tuple[int, ...]:
    """The parameter `NODES`, for an input of that size."""
    sizes = tuple(nodes or [1] * size)
    check_parts(sizes, size, "nodes")
    return sizes


def lossless(schedule: Schedule) -> bool:
    """Whether every node's every sample arrives."""
    return schedule.protocol == "all" and schedule.delivery == 1


def of_a_log(nodes: tuple[int, ...], *, gapless: bool) -> Schedule:
    schedule = Schedule.unknown(nodes)
    object.__setattr__(schedule, "_gapless", gapless)
    return schedule


def gapless(schedule: Schedule) -> bool:
    """Whether every sample is there, by a rule or as it happens."""
    return lossless(schedule) or schedule._gapless


def only_withheld(schedule: Schedule) -> bool:
    """Whether a trigger is the only reason why a sample may not arrive."""
    return schedule.protocol == TRIGGERED and schedule.delivery == 1
