"""Logs with one row a packet: which node sent each."""

from itertools import islice

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.errors import blame
from .names import cell_text, find, natural_order, tidy
from .numbers import is_missing
from .table import Table


class Senders:
    """Gives each way of writing a node a code as the rows come. Which nodes there are is known only at the end."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self._written: dict[object, int] = {}
        self._names: list[str] = []

    def codes(self, filled: Array) -> Array:
        """Of the loaded rows. Only those that are `filled` with a value must name a node."""
        table, written, cells = self._table, self._written, self._table.cells[self._column]
        listed = np.nan_to_num(cells, nan=np.inf).tolist() if cells.dtype.kind == "f" else cells.tolist()
        codes = np.array([written.setdefault(cell, len(written)) for cell in listed], dtype=np.int32)
        self._names += map(node_name, islice(written, len(self._names), None))
        subject = f"column '{table.names[self._column]}'"
        limits.refuse_above(limits.LOG_COLUMNS, len(set(self._names)), subject, "different nodes")
        nameless = np.array([not name for name in self._names], dtype=bool)[codes] & filled
        if nameless.any():
            raise table.refusal(int(nameless.argmax()), self._column, "but a row with a value must name its node")
        return codes

    def nodes(self) -> tuple[list[str], Array]:
        """The nodes in order, and each code's index among them: -1 for one that was not asked for."""
        # The order of first appearance would depend on which packets were lost.
        nodes = sorted(set(self._names) - {""}, key=lambda name: (natural_order(name), name))
        if self._table.options.nodes:
            with blame(place=str(self._table.path), parameter="nodes"):
                nodes = [nodes[find("node", node_name(name), nodes)] for name in self._table.options.nodes]
                if len(set(nodes)) < len(nodes):
                    raise InputError("a node is named twice")
        index = {name: number for number, name in enumerate(nodes)}
        return nodes, np.array([index.get(name, -1) for name in self._names], dtype=np.int16)


def rows_of_nodes(sender: Array | None, count: int) -> list[Array | slice]:
    """Each node's rows. A slice spares a log with no nodes a copy of each column."""
    if sender is None:
        return [slice(None)]
    rows = np.argsort(sender, kind="stable")
    return [*np.split(rows, np.searchsorted(sender[rows], np.arange(count)))[1:]]


def node_name(cell: object) -> str:
    """Node 7 is the same whether it was saved as 7, 7.0 or '7'."""
    name = tidy(cell_text(cell))
    if name == "inf" or (is_missing(name) and not name.isalpha()) or name.casefold() == "nan":
        return ""
    whole = name.removesuffix(".0")
    return whole if whole.isdecimal() else name
