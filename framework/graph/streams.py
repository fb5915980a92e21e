"""The names by which blocks draw their random numbers.

A block's is its full name, unless the graph's `streams` gives it another. That is how one that has been renamed or
moved keeps its numbers. No two blocks ever have the same.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .. import limits
from ..block import Block
from ..catalogue.registry import registry
from ..errors import InputError, excerpt
from .copies import COPIES
from .diagram import INSIDE, Diagram
from .document import Document
from .subgraphs import BOUNDARIES

COPY_MARK = "[]"
"""Where a copy's number goes, as in 'node[]/filter'. With no mark, it goes at the end."""

_STREAM = re.compile(r"(\w+/)*(\w+\[\]/(\w+/)*)?\w+\+*")


class Use(NamedTuple):
    """A diagram, as it is reached through some subgraph blocks."""

    diagram: Diagram
    prefix: str = ""
    """What goes before the name of each of its blocks, with any `COPY_MARK`."""


def uses_in(document: Document) -> Iterator[Use]:
    """The graph itself, and each use of each subgraph."""
    waiting: list[tuple[Use, tuple[str, ...]]] = [(Use(document), ())]
    for count, (use, within) in enumerate(waiting):
        limits.refuse_above(limits.BLOCKS, count, "the graph", "blocks")
        yield use
        for name, entry in use.diagram.blocks.items():
            inner = document.subgraphs.get(entry.type_name)
            if inner and entry.type_name not in within:
                copies = COPIES not in inner.variables and entry.settings.get(COPIES)
                mark = COPY_MARK if copies and copies.text.strip() and COPY_MARK not in use.prefix else ""
                waiting.append((Use(inner, use.prefix + name + mark + INSIDE), (*within, entry.type_name)))


def stream_names(document: Document) -> dict[str, str]:
    """By its full name, that of each block which may draw random numbers."""
    names = _own_names(document)
    given = {block: stream for block, stream in document.streams.items() if block in names}
    taken = set(map(unmarked, given.values()))
    for block in names.keys() - given.keys():
        while unmarked(names[block]) in taken:  # a new block has taken the name that another used to have
            names[block] += "+"
    return names | given


def set_stream_names(document: Document, wanted: Mapping[str, str]) -> None:
    """Only those that differ from a block's own are written down."""
    own = _own_names(document)
    document.streams = {block: stream for block, stream in wanted.items() if stream != own.get(block, stream)}


def for_copy(stream: str, which: str) -> str:
    """`which` is such as '[3]', or nothing for a block that has no copies."""
    return stream.replace(COPY_MARK, which) if COPY_MARK in stream else stream + which


def unmarked(name: str) -> str:
    return name.replace(COPY_MARK, "")


def check_stream(stream: str, others: Mapping[str, str]) -> None:
    if not _STREAM.fullmatch(stream):
        raise InputError(f"expected the name that a block used to have, such as 'far/link', not '{excerpt(stream)}'")
    for block, other in others.items():
        if unmarked(other) == unmarked(stream):
            raise InputError(f"'{block}' already draws the random numbers of '{other}', and no two blocks may")


def _own_names(document: Document) -> dict[str, str]:
    return {
        unmarked(prefix) + name: prefix + name
        for diagram, prefix in uses_in(document)
        for name, entry in diagram.blocks.items()
        if entry.type_name not in document.subgraphs and _may_draw(entry.type_name)
    }


def _may_draw(type_name: str) -> bool:
    """Random numbers reach a block only through `start`."""
    kind = BOUNDARIES.get(type_name) or registry().find_block(type_name)
    return kind is None or kind.start is not Block.start
