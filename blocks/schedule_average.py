"""Covariances that hold on average over the network's schedules, and not given the one that happened."""

from dataclasses import dataclass

from ..framework import GaussianPort, Port


@dataclass(frozen=True, kw_only=True)
class ScheduleAveragePort(GaussianPort):
    """In a run with bad luck the error is larger than P says, and in the others it is smaller."""


def is_schedule_average(port: Port) -> bool:
    return isinstance(port, ScheduleAveragePort)
