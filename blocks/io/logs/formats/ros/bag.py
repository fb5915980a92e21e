"""A bag's topics as columns, whatever it is stored in."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ......framework import Array, InputError, limits
from ......framework.files.access import reading
from ...names import natural_order, tidy
from ...options import Options
from ...spool import CELLS_AN_OBJECT, stretch_rows
from ..binary_checks import cause_of, damage_refused, require
from ..field_names import asked_words
from ..topics import HEAD_MESSAGES, LISTED_ENTRIES, Topic, TopicTable
from . import mcap_file, ros1, sqlite_file
from .fields import Entries, JsonDecoder, RosDecoder, decoder
from .storage import Channel, Storage

MAGICS = (ros1.MAGIC, mcap_file.MAGIC, sqlite_file.MAGIC)

_LOG_TIME, _STAMP = "log_time", "header.stamp"
_LISTED_FIELDS = 1000
"""Of one topic, beyond those that `columns` names."""
_ONE_CLOCK_NANOSECONDS = 60 * 10**9


def parts_of_bag(path: Path) -> list[Path]:
    """The files of a ROS 2 bag that is given by its folder or its metadata.yaml, which may name any and is not read."""
    folder = path.parent if path.name == "metadata.yaml" else path
    try:
        parts = [each for each in folder.iterdir() if each.suffix in (".mcap", ".db3") and not each.is_symlink()]
    except (OSError, ValueError):
        return []
    return sorted(parts, key=lambda each: natural_order(each.name))


class BagTable(TopicTable):
    has_aligned_rows = False

    def __init__(self, path: Path, options: Options, parts: list[Path], closing: ExitStack) -> None:
        super().__init__(path, options)
        require(path, "a ROS bag or an MCAP file", "ros", "rosbags", "mcap")
        self._decoders: dict[Channel, JsonDecoder | RosDecoder | None] = {}
        self._unreadable: dict[str, str] = {}
        self._fields: list[tuple[str, str]] = []
        self._lags: dict[Topic, int] = {}
        """By how much each topic's first stamp is before the time at which it was recorded."""
        with damage_refused(path, "ROS bag"):
            self._storages = [self._storage(part, closing) for part in parts]
            self._list()
        causes = [f"topic '{tidy(topic)}' cannot be read: {cause}" for topic, cause in self._unreadable.items()]
        self.finish_listing(causes[0] if causes else "it holds no messages")
        if not options.columns:
            self.warnings += [f"{path}: {cause}" for cause in causes]

    def _storage(self, part: Path, closing: ExitStack) -> Storage:
        file = closing.enter_context(reading(part))
        damaged = self.damaged if part == self.path else lambda cause: self.damaged(f"in {part.name}, {cause}")
        head = file.read(len(sqlite_file.MAGIC))
        if head == sqlite_file.MAGIC:
            return sqlite_file.SqliteBag(part, closing, damaged)
        return (ros1.Ros1Bag if head.startswith(ros1.MAGIC) else mcap_file.McapFile)(file, damaged)

    def _decoded(self, channel: Channel, log_time: int, data: bytes, entries: Entries) -> dict[str, Any] | None:
        if channel not in self._decoders:
            try:
                self._decoders[channel] = decoder(channel)
            except Exception as error:
                self._decoders[channel], self._unreadable[channel.topic] = None, cause_of(error)
        if (found := self._decoders[channel]) is None:
            return None
        try:
            if not 0 <= log_time < 2**63:
                raise ValueError("its time is out of range")
            return {_LOG_TIME: log_time} | found.fields(data, entries) | {_LOG_TIME: log_time}
        except Exception as error:
            self.damaged(f"topic '{tidy(channel.topic)}' has messages that do not fit its type")
            if not self.sample:
                self._unreadable.setdefault(channel.topic, cause_of(error))
            return None

    def _list(self) -> None:
        heads, counts = self._first_messages()
        if counts.keys() - heads.keys() - self._unreadable.keys():  # the file's end repeats definitions that were lost
            heads, counts = self._first_messages()
        for name in sorted(heads):
            units = {_LOG_TIME: "ns"}
            for channel, each in self._decoders.items():
                units |= each.units if each and channel.topic == name else {}
            self._unreadable.pop(name, None)
            self._add_topic(name, counts[name], heads[name], units)

    def _first_messages(self) -> tuple[dict[str, list[dict[str, Any]]], Counter[str]]:
        """The fields of each topic's first messages, and how many messages it has."""
        heads, counts, looked_at = dict[str, list[dict[str, Any]]](), Counter[str](), Counter[str]()
        asked = asked_words(self.options)
        for storage in self._storages:
            for number, log_time, data in storage.messages(lambda channel: looked_at[channel.topic] < HEAD_MESSAGES):
                channel, entries = (
                    storage.channels[number],
                    partial(_entries_to_list, asked, iter(range(_LISTED_FIELDS))),
                )
                looked_at[channel.topic] += 1
                if fields := self._decoded(channel, log_time, data, entries):
                    heads.setdefault(channel.topic, []).append(fields)
            for number, channel in storage.channels.items():
                counts[channel.topic] += storage.counts[number]
        return heads, +counts

    def _add_topic(self, name: str, count: int, head: list[dict[str, Any]], units: dict[str, str]) -> None:
        topic = Topic(tidy(name), count, stamped=True)
        for field in dict.fromkeys(field for fields in head for field in fields):
            column = self.add_field(
                topic, field, [fields.get(field, math.nan) for fields in head], units.get(field, "")
            )
            self._fields.append((name, field))
            if field == _LOG_TIME or field.startswith("header."):
                topic.not_measured.add(column)
        stamps = [fields.get(_STAMP) for fields in head]
        is_stamped = units.get(_STAMP) == "ns" and any(stamps) and (len(set(stamps)) > 1 or len(head) == 1)
        topic.clock = topic.fields[_STAMP if is_stamped else _LOG_TIME]
        self._lags[topic] = head[-1][_LOG_TIME] - head[-1].get(_STAMP if is_stamped else _LOG_TIME, 0)

    def find(self, name: str) -> list[int]:
        for topic, cause in self._unreadable.items():
            if f"{name.lstrip('/')}.".startswith(f"{topic.lstrip('/')}."):
                raise InputError(f"topic '{topic}' cannot be read: {cause}", place=str(self.path))
        return super().find(name)

    def own_clocks(self, topics: list[Topic]) -> dict[Topic, int]:
        lags = [self._lags[topic] for topic in topics]
        if max(lags) - min(lags) < _ONE_CLOCK_NANOSECONDS:
            return super().own_clocks(topics)
        cause = "the topics' stamps are from different clocks, so the times at which they were recorded are used"
        self.warnings.append(f"{self.path}: {cause}; set 'time' to {_LOG_TIME} or {_STAMP} to choose")
        return {topic: topic.fields[_LOG_TIME] for topic in topics}

    def batches(self, groups: Sequence[Sequence[int]]) -> Iterator[tuple[int, Sequence[Array]]]:
        group_of = {self._fields[columns[0]][0]: number for number, columns in enumerate(groups)}
        names = [[self._fields[column][1] for column in columns] for columns in groups]
        entries = [partial(_entries_up_to, _highest_entries(each)) for each in names]
        waiting, size = [list[list[Any]]() for _ in groups], stretch_rows(CELLS_AN_OBJECT * sum(map(len, groups)))
        for storage in self._storages:
            for number, log_time, data in storage.messages(lambda channel: channel.topic in group_of):
                group = group_of[(channel := storage.channels[number]).topic]
                if fields := self._decoded(channel, log_time, data, entries[group]):
                    waiting[group].append([fields.get(name, math.nan) for name in names[group]])
                    if len(waiting[group]) >= size:
                        yield group, _columns(waiting[group])
                        waiting[group].clear()
        yield from ((group, _columns(rows)) for group, rows in enumerate(waiting) if rows)


def _entries_to_list(asked: set[str], budget: Iterator[int], name: str, count: int) -> int:
    if not asked.isdisjoint(re.findall(r"\w+", name)[-1:]):
        return min(count, limits.LOG_COLUMNS)
    return len(list(islice(budget, min(count, LISTED_ENTRIES))))


def _highest_entries(names: list[str]) -> dict[str, int]:
    """For each field on the way to these, how many of its entries are needed."""
    needed: dict[str, int] = {}
    for name in names:
        for step in re.finditer(r"\.|\[(\d+)\]|$", name):
            needed[name[: step.start()]] = max(needed.get(name[: step.start()], 0), int(step[1] or 0) + 1)
    return needed


def _entries_up_to(needed: dict[str, int], name: str, count: int) -> int:
    return min(count, needed.get(name, 0))


def _columns(rows: list[list[Any]]) -> list[Array]:
    return [np.array(cells, object if str in set(map(type, cells)) else None) for cells in zip(*rows, strict=True)]
