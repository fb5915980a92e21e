"""Dividing a graph's runs into batches, and what one batch leaves behind.

Memory follows the size of a batch, not the number of runs. No result depends on the division.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ..block import Report
from ..errors import EstiflowError
from ..frame import Stream
from ..scopes.pictures import Picture
from ..scopes.traces import Scope, Trace
from .buffers import frame_bytes_per_tick
from .node import Node
from .plan import Plan

_MOST_RUNS = 1000
_MOST_ROWS = 4000  # runs times copies
_FEWEST_RUNS = 2  # so that a runs axis of length 1 always means that every run has the same value
_WHOLE_RUN_BYTES = 256e6


@dataclass
class BatchResult:
    runs: range
    steps: int = 0
    """The ticks that were completed."""
    reports: dict[str, Report] = field(default_factory=dict)
    """With their tallies still in them."""
    warnings: list[str] = field(default_factory=list)
    streams: dict[str, Stream] = field(default_factory=dict)
    pictures: dict[str, Picture] = field(default_factory=dict)
    means: dict[str, list[Trace]] = field(default_factory=dict)
    """Unthinned, from the scopes that draw a mean over all the runs."""
    error: EstiflowError | None = None
    marks: dict[str, str] = field(default_factory=dict)
    """How each wire into a scope must be marked, whether or not this batch drew it."""
    notices: list[str] = field(default_factory=list)
    """Those of a worker, for the process that sent it the batch."""


def reaches_outside(plan: Plan) -> Node | None:
    """A block with a socket or a file of its own. Its graph is run once, whole, in this process."""
    return next((n for n in plan.nodes.values() if n.reaches_outside), None)


def divide(plan: Plan, scopes: bool, pieces: int = 1) -> Iterator[range]:
    """The batches: at least `pieces` of them, if the runs allow."""
    copies = max(node.count or node.gathered or 1 for node in plan.nodes.values()) if plan.nodes else 1
    size = plan.runs if reaches_outside(plan) else min(_MOST_RUNS, max(_FEWEST_RUNS, _MOST_ROWS // copies))
    if plan.fixed_frame and not reaches_outside(plan):
        each = frame_bytes_per_tick(plan, size) * plan.fixed_frame / size
        size = int(min(size, max(_FEWEST_RUNS, _WHOLE_RUN_BYTES / (each + 1))))
    if scopes and any(isinstance(n.block, Scope) and n.block.pools == "batch" for n in plan.nodes.values()):
        pieces = 1  # what it draws must not depend on the number of workers
    count = max(1, min(max(pieces, -(-plan.runs // size)), plan.runs // _FEWEST_RUNS))
    return (range(*ends) for ends in pairwise(plan.runs * index // count for index in range(count + 1)))
