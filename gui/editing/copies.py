"""What the editor needs to know of a block's copies. No Qt here."""

import re

from ...framework.engine.node import Node, ResolvedDiagram
from ...framework.graph.copies import COPIES, takes_copies
from ...framework.graph.diagram import BlockEntry

_WHICH = re.compile(r"\[\d[^\]]*\]")


def without_copies(text: str) -> str:
    """With 'node[1-2]/filter' as 'node/filter'."""
    return _WHICH.sub("", text)


def drawn_name(running: str) -> str:
    """The block on the canvas for one that runs. The join 'a.output into b.input' is drawn as its target."""
    return without_copies(running).rpartition(" into ")[2].partition(".")[0]


def typed_count(node: Node, entry: BlockEntry) -> str:
    """The text that gives it copies of its own, right or wrong. `entry` is as the diagram has it."""
    return entry.settings[COPIES].text.strip() if COPIES in entry.settings and takes_copies(type(node.block)) else ""


def holds_copies(resolved: ResolvedDiagram | None) -> bool:
    """If so, a parameter of this subgraph may name `copy`."""
    return resolved is not None and any(node.stack for each in resolved.walk() for node in each.nodes.values())


def times(count: int) -> str:
    return f"\u00d7{count:,}" if count else ""
