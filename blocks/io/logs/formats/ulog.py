"""PX4's ULog files. pyulog is given a stretch of the messages at a time, as if that were a whole log."""

import io
import re
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .....framework import Array, InputError, limits
from ..names import tidy
from ..options import Options
from ..spool import stretch_rows
from .binary_checks import damage_refused, require
from .records import Chain, Record
from .topics import HEAD_MESSAGES, Topic, TopicTable

_FILE_HEADER = b"ULog\x01\x12\x35\x01" + bytes(8)
_FORMAT, _SUBSCRIPTION, _DATA, _DROPOUT, _FLAGS = b"FADOB"
_HEADER = struct.Struct("<HBH")
_STARTS = re.compile(rb"(?s)(?=.[\0-\x3f][FAD])")
_SIZES = {"bool": 1, "char": 1, "float": 4, "double": 8}
_SIZES |= {f"{sign}int{8 * size}_t": size for sign in ("", "u") for size in (1, 2, 4, 8)}
_LONGEST_MESSAGE = 0xFFFF
_DEEPEST = 16
_BYTES_A_CELL = 4


class UlogTable(TopicTable):
    has_aligned_rows = False

    def __init__(self, path: Path, options: Options, file: IO[bytes]) -> None:
        super().__init__(path, options)
        require(path, "a PX4 ULog file", "ulog", "pyulog")
        self._chain = Chain(file, self._frame, _STARTS)
        self._formats: dict[str, tuple[bytes, list[tuple[str, int, str]]]] = {}
        self._extents: dict[str, tuple[int, int, int]] = {}
        self._subscriptions: dict[int, bytes] = {}
        self._lengths: dict[int, range] = {}
        """Those that a message of each subscription may have."""
        self._fields: list[tuple[int, str]] = []
        with damage_refused(path, "ULog file"):
            self._list()
        self.finish_listing("it holds no messages")

    def _frame(self, chain: Chain, at: int) -> Record | None:
        if len(header := chain.read(at, at + 5)) < 3:
            return chain.cut_off()
        length, kind, number = _HEADER.unpack(header.ljust(5, b"\0"))
        fits = kind != _DATA or number not in self._lengths or length in self._lengths[number]
        return Record(kind, at + 3, at + 3 + length, number) if fits and length and 65 <= kind <= 90 else None

    def _message(self, record: Record) -> bytes:
        return self._chain.read(record.body - 3, record.end)

    def _list(self) -> None:
        heads, counts, dropouts, columns = defaultdict[int, list[bytes]](list), Counter[int](), 0, 0
        for record in self._chain.records(len(_FILE_HEADER), self.damaged):
            if record.kind == _DATA and self._is_readable(record):
                counts[record.header] += 1
                if counts[record.header] <= HEAD_MESSAGES:
                    heads[record.header].append(self._message(record))
            elif record.kind == _DROPOUT:
                dropouts += 1
            elif record.kind in (_FORMAT, _SUBSCRIPTION):
                columns += self._define(record)
                limits.refuse_above(4 * limits.LOG_COLUMNS, columns, str(self.path), "fields in its subscriptions")
            elif record.kind == _FLAGS and record.body == len(_FILE_HEADER) + 3:
                self._check_flags(self._message(record))
        self.facts["dropouts"] = dropouts
        for data in self._by_pyulog(heads):
            topic = Topic(tidy(data.name) + f"_{data.multi_id}" * bool(data.multi_id), counts[data.msg_id])
            for field in data.field_data:
                if "_padding" not in (name := field.field_name) and field.type_str != "char":
                    column = self.add_field(topic, name, data.data[name], "us" * name.startswith("timestamp"))
                    self._fields.append((data.msg_id, name))
                    topic.not_measured |= {column} if name.startswith("timestamp") else set()
            topic.stamped = bool(data.data["timestamp"].any())  # some topics never set theirs
            topic.clock = topic.fields["timestamp"] if topic.stamped else None

    def _check_flags(self, message: bytes) -> None:
        """Of those that a reader must know, only the first is in use: that data was appended."""
        if int.from_bytes(message[11:19], "little") > 1:
            raise InputError("it uses a feature of ULog that cannot be read", place=str(self.path))

    def _is_readable(self, record: Record) -> bool:
        if record.end - record.body in self._lengths.get(record.header, ()):
            return True
        self.damaged("it has messages of a topic whose definition is lost")
        return False

    def _define(self, record: Record) -> int:
        """Takes note of a format or a subscription. Returns how many fields the latter has."""
        from pyulog import ULog

        message = self._message(record)
        with suppress(IndexError, KeyError, ValueError, struct.error):
            if record.kind == _FORMAT:
                found = ULog.MessageFormat(message[3:], None)
                self._formats.setdefault(found.name, (message, found.fields))
                return 0
            number, name = struct.unpack_from("<H", message, 4)[0], message[6:].decode()
            least, most, count = self._extent(name, 0)
            stamped = any(each[::2] == ("uint64_t", "timestamp") and each[1] <= 1 for each in self._formats[name][1])
            if stamped and number not in self._subscriptions:
                self._subscriptions[number], self._lengths[number] = message, range(2 + least, 2 + most + 1)
                return count
        return 0

    def _extent(self, name: str, depth: int) -> tuple[int, int, int]:
        """A format's bytes without and with the padding at its end, and its fields, which pyulog does not limit."""
        if name in _SIZES:
            return _SIZES[name], _SIZES[name], 1
        if name not in self._extents:
            least = most = count = 0
            fields = self._formats[name][1] if depth < _DEEPEST else []
            for kind, repeats, field in fields:
                _, size, inner = self._extent(kind, depth + 1)
                most, count = most + size * max(1, repeats), count + inner * max(1, repeats)
                least = least if field.startswith("_padding") else most
            if not 0 < most <= _LONGEST_MESSAGE or len({field for *_, field in fields}) < len(fields):
                raise ValueError("no message can have this format")
            self._extents[name] = least, most, count
        return self._extents[name]

    def _by_pyulog(self, messages: Mapping[int, list[bytes]]) -> list[Any]:
        from pyulog import ULog

        parts = [_FILE_HEADER, *(self._formats[name][0] for name in self._extents)]
        for number, each in messages.items():
            parts += [self._subscriptions[number], *each]
        return list(ULog(io.BytesIO(b"".join(parts))).data_list) if messages else []

    def batches(self, groups: Sequence[Sequence[int]]) -> Iterator[tuple[int, Sequence[Array]]]:
        group_of = {self._fields[columns[0]][0]: number for number, columns in enumerate(groups)}
        waiting, room = defaultdict[int, list[bytes]](list), 0

        def flush() -> Iterator[tuple[int, Sequence[Array]]]:
            for data in self._by_pyulog(waiting):
                names = [self._fields[column][1] for column in groups[group_of[data.msg_id]]]
                yield group_of[data.msg_id], [_cells(name, data.data[name]) for name in names]
            waiting.clear()

        for record in self._chain.records(len(_FILE_HEADER), self.damaged):
            if record.kind == _DATA and record.header in group_of:
                waiting[record.header].append(self._message(record))
                if (room := room + record.end - record.body) > _BYTES_A_CELL * stretch_rows(1):
                    yield from flush()
                    room = 0
        yield from flush()


def _cells(name: str, values: Array) -> Array:
    """PX4 writes a time of 0 where it has none."""
    return np.where(values == 0, np.nan, values) if name == "timestamp" else values.copy()
