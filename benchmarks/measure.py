"""Timing, and the rows of the table."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    case: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool | None


def best_times(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each job's best time. The jobs take turns, so that a busy moment slows them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def faster(case: str, ours: float, peer_name: str, peer: float, target: float | None) -> Row:
    """A row for two times, both in seconds a step."""
    return Row(
        case,
        _time(ours),
        f"{peer_name} {_time(peer)}",
        f"{peer / ours:.{1 if peer >= ours else 2}f}",
        "" if target is None else f"{target:g}",
        None if target is None else peer / ours >= target,
    )


def _time(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"
