"""A first look at a file, and the parameters that seem to suit it."""

import re
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....framework import Array
from ....framework.catalogue.previews import Preview, TopicPreview
from .clock import usual_gap
from .dates import SECOND, DateError, is_date, parse_dates
from .formats.opening import open_table
from .formats.topics import PER_SECOND, Topic, TopicTable
from .names import is_time_name, without_unit
from .numbers import is_number, parse_number, shown_mark
from .options import Options
from .table import Table

_ROWS_SHOWN = 20
_NODE = re.compile(r"(node|sensor|device|source|topic|mote|channel)(id|name)?|id")


def preview(path: Path) -> Preview:
    with open_table(path, Options()) as table:
        # A name that two columns share cannot choose either, but a number can.
        taken = Counter(name.casefold() for name in table.names)
        names = [name if taken[name.casefold()] == 1 else str(at + 1) for at, name in enumerate(table.names)]
        topics = [_topic(table, topic) for topic in table.topics] if isinstance(table, TopicTable) else []
        stamped = any(topic.stamped for topic in topics)
        suggested = _for_topics(topics, names) if stamped else _for_a_table(table, names)
    if not stamped and (time := suggested.get("time", "")):
        # Groups that each have a time of this name are each timed by their own.
        short = time.rpartition(".")[2]
        if sum(f"{topic.name}.{short}" in names for topic in topics) == len(topics) > 1:
            suggested["time"] = short
    found = Preview(tuple(names), table.sample[:_ROWS_SHOWN], suggested)
    found.topics, found.units = topics if stamped or len(topics) > 1 else [], table.units
    found.warnings = table.warnings if topics else []  # those of a text depend on the columns that will be chosen
    return found


def _topic(table: TopicTable, topic: Topic) -> TopicPreview:
    period = None
    if topic.stamped and topic.clock is not None:
        times = np.array([float(cell) for cell in table.filled(topic.clock)])
        if len(np.unique(times)) > 1 and np.isfinite(times).all():
            period = float(_period_text((times - times[0]) / PER_SECOND[table.units[topic.clock]]))
    return TopicPreview(
        topic.name, topic.length, [*topic.fields.values()], table.measured(topic), topic.stamped, period
    )


def _for_topics(topics: list[TopicPreview], names: list[str]) -> dict[str, str]:
    """Of several topics, only the user knows which are wanted."""
    if len(topics) > 1:
        return {"columns": ""}
    ((name, _, _, measured, _, period),) = topics
    return {
        "columns": name or ", ".join(names[each] for each in measured),
        "period": f"{period:.12g}" if period else "",
    }


def _for_a_table(table: Table, names: list[str]) -> dict[str, str]:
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
            per_second = PER_SECOND.get(table.units.get(others[0], ""), 1)  # a stated unit puts the period in seconds
            suggested["period"] = _period_text(times / per_second)
    others += [i for i in cells if timed and is_time_name(names[i]) and _never_falls(cells[i])]  # further clocks
    numeric = [i for i in cells if i not in others and 2 * sum(map(is_number, cells[i])) >= len(cells[i])]
    suggested["columns"] = ", ".join(names[column] for column in numeric)
    return suggested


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
        if each and is_time_name(names[column]):
            mark = shown_mark(each) or "."
            values = [parse_number(cell, mark) for cell in each]
            if all(value is not None and abs(value) < 1e300 for value in values):
                found.append(([column], np.array(values)))
    rising = [(columns, times) for columns, times in found if 5 * (np.diff(times) < 0).sum() < len(times)]
    return max(rising, key=lambda each: len(np.unique(each[1])), default=None)


def _never_falls(cells: list[str]) -> bool:
    numbers = [parse_number(cell, shown_mark(cells[:20]) or ".") for cell in cells]
    return all(a is not None and b is not None and a <= b for a, b in pairwise(numbers))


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
