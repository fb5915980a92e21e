"""Files that are a chain of records, each of which states its length.

The libraries for these formats need the index at a file's end, hold all of it in memory, or stop at the first
damage. So the chain is followed here, and they are given one sound record at a time.
"""

import io
import re
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

_SEARCHED_BYTES = 1 << 20
_LONGEST_START = 64
_LINKS_OF_PROOF = 3


class Record(NamedTuple):
    kind: int
    body: int
    """Where its content begins."""
    end: int
    header: Any = None
    checks_itself: bool = False
    """Damage to it will show when it is unpacked."""


class Chain:
    """`frame` gives the record that begins at a place, or None if none can. `starts` finds likely places."""

    def __init__(
        self, file: IO[bytes], frame: Callable[["Chain", int], Record | None], starts: re.Pattern[bytes]
    ) -> None:
        self._file, self._frame, self._starts = file, frame, starts
        self.size = file.seek(0, io.SEEK_END)

    def read(self, begin: int, end: int) -> bytes:
        self._file.seek(begin)
        return self._file.read(max(0, min(end, self.size) - begin))

    def record_at(self, at: int) -> Record | None:
        return self._frame(self, at) if at < self.size else None

    def cut_off(self) -> Record:
        """For a record of which not even the header is there."""
        return Record(-1, self.size, self.size + 1)

    def records(self, at: int, damaged: Callable[[str], None]) -> Iterator[Record]:
        """The sound ones. One that is followed by garbage is not among them, as the garbage may begin inside it."""
        this = self.record_at(at)
        while at < self.size:
            following = self.record_at(this.end) if this else None
            if this and (following or this.end == self.size):
                yield this
                at, this = this.end, following
                continue
            if this and this.checks_itself:
                yield this
                at = this.end if this.end < self.size else at
            found = self._next_sound(at + 1)
            if found == self.size and this and this.end > self.size:
                damaged("it is cut short")
            else:
                damaged(f"it is damaged from byte {at:,} to byte {found:,}")
            at, this = found, self.record_at(found)

    def _next_sound(self, begin: int) -> int:
        for start in range(begin, self.size, _SEARCHED_BYTES):
            for found in self._starts.finditer(self.read(start, start + _SEARCHED_BYTES + _LONGEST_START)):
                if self._holds(start + found.start()):
                    return start + found.start()
        return self.size

    def _holds(self, at: int) -> bool:
        for link in range(_LINKS_OF_PROOF):
            record = self.record_at(at)
            if record is None or record.end >= self.size:
                return record is not None and (link > 0 or record.end == self.size)
            at = record.end
        return True
