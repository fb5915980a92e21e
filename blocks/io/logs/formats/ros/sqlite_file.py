"""The .db3 files in which ROS 2 stored its bags before MCAP."""

import sqlite3
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from ......framework import InputError, limits
from ..binary_checks import cause_of
from .storage import Channel, Message, Storage

MAGIC = b"SQLite format 3\0"

_ROWS_AFTER = "SELECT rowid, topic_id, timestamp FROM messages WHERE rowid > ? ORDER BY rowid"


class SqliteBag(Storage):
    def __init__(self, path: Path, closing: ExitStack, damaged: Callable[[str], None]) -> None:
        super().__init__(damaged)
        # An immutable database is neither locked nor written, and no journal beside it is opened.
        self._database = database = sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)
        closing.callback(database.close)
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.LOG_CHUNK_BYTES)
        database.text_factory = lambda text: text.decode(errors="replace")
        for setting in ("trusted_schema = OFF", "cell_size_check = ON", "writable_schema = ON"):
            database.execute(f"PRAGMA {setting}")  # the last lets a file be read that is shorter than it says
        if not (self._is_plain_table("topics") and self._is_plain_table("messages")):
            raise InputError("it is an SQLite database, but not a ROS 2 bag", place=str(path))
        definitions = {}
        with suppress(sqlite3.Error):
            if self._is_plain_table("message_definitions"):
                definitions = dict(
                    database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
                )
        for number, name, kind, encoding in database.execute("SELECT id, name, type, serialization_format FROM topics"):
            self.channels[number] = Channel(str(name), str(kind), str(definitions.get(kind, "")), str(encoding))
        with path.open("rb") as file:
            page_bytes, pages = struct.unpack_from(">H10xI", file.read(32), 16)
        self._is_cut = path.stat().st_size < page_bytes * pages
        if self._is_cut:
            damaged("it is cut short")
        with suppress(OSError):
            if path.with_name(f"{path.name}-wal").stat().st_size:
                damaged("it was not closed, so its last messages are still in the -wal file beside it")

    def _is_plain_table(self, name: str) -> bool:
        """A view, a virtual table or a computed column would run SQL that the file holds."""
        if not self._database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone():
            return False
        listed = self._database.execute("SELECT sql FROM sqlite_master WHERE type NOT IN ('index', 'trigger')")
        if not all(str(sql).upper().startswith("CREATE TABLE ") for (sql,) in listed):
            return False
        columns = self._database.execute(f"PRAGMA table_xinfo({name})").fetchall()
        return bool(columns) and not any(hidden for *_, hidden in columns)

    def messages(self, wanted: Callable[[Channel], bool]) -> Iterator[Message]:
        """Past a damaged page, it looks for the next row that can be read, in ever longer leaps.

        The rows on either side of the damage are left out, since SQLite reads what is missing of them as zeros.
        """
        self.counts.clear()
        last, leap, held = -1, 0, None
        while leap < 1 << 32:
            try:
                for row, channel, log_time in self._database.execute(_ROWS_AFTER, [last + leap]):
                    if row <= last:
                        raise sqlite3.DatabaseError("the rows are out of order")
                    yield from [held] if held else []
                    after_damage, last, leap, held = bool(leap), row, 0, None
                    self.counts[channel] += 1
                    if channel in self.channels and wanted(self.channels[channel]) and not after_damage:
                        (data,) = self._database.execute("SELECT data FROM messages WHERE rowid = ?", [row]).fetchone()
                        held = Message(channel, int(log_time), data)
                yield from [held] if held and not self._is_cut else []
                return
            except (sqlite3.Error, TypeError, ValueError, OverflowError) as error:
                if not self._is_cut:
                    self.damaged(f"it is damaged after message {max(0, last):,} ({cause_of(error)})")
                leap, held = leap + 1 + leap // 4, None
