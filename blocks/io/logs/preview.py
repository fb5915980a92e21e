"""A first look at a file, for the editor to show when one is dropped on it."""

import re
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....framework import Array
from .clock import usual_gap
from .dates import SECOND, DateError, is_date, parse_dates
from .formats.opening import open_table
from .names import without_unit
from .numbers import is_number, parse_number, shown_mark
from .options import Options

_ROWS_SHOWN = 20
_TIME = re.compile(r"t|k|ts|tick|zeit|date|epoch.*|millis|micros|sec(ond)?s?|elapsed.*|.*time(stamp)?(s|ms|us|ns)?")
_NODE = re.compile(r"(node|sensor|device|source|topic|mote|channel)(id|name)?|id")


class Preview(NamedTuple):
    names: tuple[str, ...]
    rows: list[list[str]]
    suggested: dict[str, str]
    """Parameters as they would be typed."""


def preview(path: Path) -> Preview:
    with open_table(path, Options()) as table:
        pass
    # A name that two columns share cannot choose either, but a number can.
    taken = Counter(name.casefold() for name in table.names)
    names = [name if taken[name.casefold()] == 1 else str(at + 1) for at, name in enumerate(table.names)]
    cells = {i: table.filled(i) for i in table.every_column()}
    suggested: dict[str, str] = {}
    others: list[int] = []
    if timed := _time_column(names, cells):
        others, times = timed
        suggested["time"] = "+".join(names[column] for column in others)
        node = next((i for i in cells if _NODE.fullmatch(without_unit(names[i])) and _repeats(cells[i])), None)
        if node is not None and len(cells[node]) == len(times):
            suggested["node"], others = names[node], [*others, node]
            times = times[np.array(cells[node]) == cells[node][0]]
        if len(times) > 1:
            suggested["period"] = _period_text(times)
    numeric = [i for i in cells if i not in others and 2 * sum(map(is_number, cells[i])) >= len(cells[i])]
    suggested["columns"] = ", ".join(names[column] for column in numeric)
    return Preview(tuple(names), table.sample[:_ROWS_SHOWN], suggested)


def _time_column(names: list[str], cells: dict[int, list[str]]) -> tuple[list[int], Array] | None:
    """Of the columns that look like times and mostly rise, the one that tells the most rows apart."""
    found = []
    dated = [column for column, each in cells.items() if each and all(map(is_date, each[:10]))]
    choices = [[a, b] for a, b in pairwise(dated) if len(cells[a]) == len(cells[b])] + [[each] for each in dated]
    for columns in choices:
        texts = np.array([" ".join(parts) for parts in zip(*(cells[i] for i in columns), strict=True)], dtype=object)
        for order in ("auto", "day_first"):
            with suppress(DateError):
                stamps = parse_dates(texts, order).nanoseconds
                found.append((columns, (stamps // 1000 - stamps[0] // 1000) / (SECOND // 1000)))
                break
    for column, each in cells.items():
        if each and _TIME.fullmatch(without_unit(names[column]).rpartition(".")[2]):
            mark = shown_mark(each) or "."
            values = [parse_number(cell, mark) for cell in each]
            if all(value is not None and abs(value) < 1e300 for value in values):
                found.append(([column], np.array(values)))
    rising = [(columns, times) for columns, times in found if 5 * (np.diff(times) < 0).sum() < len(times)]
    return max(rising, key=lambda each: len(np.unique(each[1])), default=None)


def _repeats(cells: list[str]) -> bool:
    return 1 < len(set(cells)) < len(cells)


def _period_text(times: Array) -> str:
    """A clock that jitters was still set to a round number: the shortest within 2% of its usual gap."""
    period = usual_gap(times)
    counts = (times - times[0]) / period
    jitters = np.abs(counts - np.rint(counts)).max() > 1e-3
    rounder = (float(f"{period:.{digits}g}") for digits in (1, 2) if jitters)
    period = next((each for each in rounder if abs(each - period) <= 0.02 * period), period)
    return f"{float(f'{period:.5g}'):.12g}"
