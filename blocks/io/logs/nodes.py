"""Logs with one row a packet: which node sent each."""

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.errors import blame
from .names import cell_text, find, natural_order, tidy
from .numbers import is_missing
from .table import Table


def senders(table: Table, column: int, filled: Array) -> tuple[list[str], Array]:
    """The nodes in order, and each row's index among them: -1 for one that was not asked for.

    Only the rows that are `filled` with a value must name a node.
    """
    cells = table.cells[column]
    written: dict[object, int] = {}
    listed = np.nan_to_num(cells, nan=np.inf).tolist() if cells.dtype.kind == "f" else cells.tolist()
    codes = np.array([written.setdefault(cell, len(written)) for cell in listed], dtype=int)
    limits.refuse_above(limits.LOG_COLUMNS, len(written), f"column '{table.names[column]}'", "different nodes")
    names = [node_name(cell) for cell in written]
    nameless = np.array([not name for name in names])[codes] & filled
    if nameless.any():
        raise table.refusal(int(nameless.argmax()), column, "but a row with a value must name its node")
    # The order of first appearance would depend on which packets were lost.
    nodes = sorted(set(names) - {""}, key=lambda name: (natural_order(name), name))
    if table.options.nodes:
        with blame(place=str(table.path), parameter="nodes"):
            nodes = [nodes[find("node", node_name(name), nodes)] for name in table.options.nodes]
            if len(set(nodes)) < len(nodes):
                raise InputError("a node is named twice")
    index = {name: number for number, name in enumerate(nodes)}
    return nodes, np.array([index.get(name, -1) for name in names], dtype=int)[codes]


def node_name(cell: object) -> str:
    """Node 7 is the same whether it was saved as 7, 7.0 or '7'."""
    name = tidy(cell_text(cell))
    if name == "inf" or (is_missing(name) and not name.isalpha()) or name.casefold() == "nan":
        return ""
    whole = name.removesuffix(".0")
    return whole if whole.isdecimal() else name
