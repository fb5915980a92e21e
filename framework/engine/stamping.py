"""Deciding whether a graph's ticks are time stamps, and if so merging those of its sources."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..block import Block
from ..errors import InputError
from ..timeline import Timeline
from .faults import Faults
from .node import Node

ONLY_WITH_STAMPS = "it applies only where a continuous model with no dt steps from stamp to stamp"
ONE_TICK_A_STAMP = "the graph's ticks are time stamps, so it must be 1"


class Stamps(Protocol):
    """What one source brings to a timeline."""

    @classmethod
    def merged(cls, sources: Sequence[Any], unit: str) -> Timeline:
        """The one timeline of all these, which are of this class."""


class OnTimeline(Block, base=True):
    """A block that can give time stamps, or step by them. The engine asks before it describes any block."""

    __timeline__: Timeline | None = None
    """None in a graph whose ticks are evenly spaced."""

    def __follows__(self) -> str:
        """The unit of time in which it steps from stamp to stamp, or '' if it does not."""
        return ""

    def __stamps__(self, unit: str) -> Stamps | None:
        """Its stamps in that unit, if it has any. It is asked only if some block follows them."""
        return None


def lay_timeline(nodes: list[Node], faults: Faults) -> Timeline | None:
    """The graph has a timeline if some block follows stamps and some source has them."""
    blocks = {node: node.block for node in nodes if isinstance(node.block, OnTimeline) and not node.broken}
    units = {node: unit for node, block in blocks.items() if (unit := block.__follows__())}
    if not units:
        return None
    leader, unit = next(iter(units.items()))
    sources: dict[Node, Stamps] = {}
    for node, block in blocks.items():
        node.broken = True
        with faults.catching(node.name), node.blame():
            if units.get(node, unit) != unit:
                cause = (
                    f"it is '{units[node]}', but that of '{leader.name}', which follows the same stamps, is '{unit}'"
                )
                raise InputError(cause, parameter="time_unit")
            if stamps := block.__stamps__(unit):
                for other in (other for other in sources if type(sources[other]) is not type(stamps)):
                    cause = "a log and a live source have no clock in common"
                    raise InputError(f"its stamps cannot be merged with those of '{other.name}': {cause}")
                sources[node] = stamps
            node.broken = False
    if sources:
        timeline = next(iter(sources.values())).merged(list(sources.values()), unit)
    elif any(node.broken for node in nodes):  # in the editor, the source's own mistake is the one to show
        timeline = Timeline(np.zeros(1), unit)
    else:
        return None
    for block in blocks.values():
        block.__timeline__ = timeline
    return timeline
