"""What the ways of storing a bag have in common."""

import bz2
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from ......framework import EstiflowError, limits
from ..binary_checks import cause_of
from ..records import Chain, Record

_MOST_PACKED = 200
"""To how many times its size a file may unpack, beyond the size that any may."""


class Channel(NamedTuple):
    topic: str
    kind: str
    """The name of the messages' type."""
    definition: str
    encoding: str
    """'ros1', 'cdr', 'json', or one that cannot be read."""


class Message(NamedTuple):
    channel: int
    log_time: int
    """When it was recorded, in nanoseconds."""
    data: bytes


class Storage:
    def __init__(self, damaged: Callable[[str], None]) -> None:
        self.damaged = damaged
        self.channels: dict[int, Channel] = {}
        """Those met so far."""
        self.counts: Counter[int] = Counter()
        """The messages on each channel, wanted or not, that the last pass has come by."""

    def messages(self, wanted: Callable[[Channel], bool]) -> Iterator[Message]:
        """One pass through the file."""
        raise NotImplementedError


class ChunkedStorage(Storage):
    """Records in chunks. After each chunk come its channels' indexes, which tell whether it need be unpacked."""

    starts: re.Pattern[bytes]
    first_record: int
    chunk: int
    index: int

    def __init__(self, file: IO[bytes], damaged: Callable[[str], None]) -> None:
        super().__init__(damaged)
        self.chain = Chain(file, self.frame, self.starts)

    def frame(self, chain: Chain, at: int) -> Record | None:
        raise NotImplementedError

    def indexed(self, record: Record) -> tuple[int, int]:
        """The channel of an index, and its number of messages."""
        raise NotImplementedError

    def unpack(self, record: Record) -> bytes:
        raise NotImplementedError

    def take(self, chain: Chain, record: Record, wanted: Callable[[Channel], bool]) -> Message | None:
        """Any record but a chunk."""
        raise NotImplementedError

    def is_wanted(self, channel: int, wanted: Callable[[Channel], bool]) -> bool:
        """Counts a message."""
        self.counts[channel] += 1
        return channel in self.channels and wanted(self.channels[channel])

    def messages(self, wanted: Callable[[Channel], bool]) -> Iterator[Message]:
        self.counts.clear()
        self._unpacked = 0
        return self._messages(self.chain, self.first_record, wanted, self.damaged)

    def _messages(
        self, chain: Chain, begin: int, wanted: Callable[[Channel], bool], damaged: Callable[[str], None]
    ) -> Iterator[Message]:
        for record in chain.records(begin, damaged):
            try:
                if record.kind != self.chunk:
                    if message := self.take(chain, record, wanted):
                        yield message
                elif chain is self.chain and record.end > record.body and not self._passed_over(record, wanted):
                    yield from self._inside(record, wanted)
            except EstiflowError:
                raise
            except Exception as error:
                damaged(f"the record at byte {record.body:,} is damaged ({cause_of(error)})")

    def _inside(self, chunk: Record, wanted: Callable[[Channel], bool]) -> Iterator[Message]:
        def damaged(_: str) -> None:
            if chunk.end <= self.chain.size:
                self.damaged(f"a part of the chunk at byte {chunk.body:,} is damaged")

        inner = Chain(io.BytesIO(self.unpack(chunk)), self.frame, self.starts)
        self._unpacked += inner.size
        most = limits.LOG_FILE_BYTES + _MOST_PACKED * self.chain.size
        limits.refuse_above(most, self._unpacked, "the bag, unpacked so far,", "bytes")
        return self._messages(inner, 0, wanted, damaged)

    def _passed_over(self, chunk: Record, wanted: Callable[[Channel], bool]) -> bool:
        listed, record = Counter[int](), self.chain.record_at(chunk.end)
        while record and record.kind == self.index and record.end < self.chain.size:
            channel, count = self.indexed(record)
            listed[channel] += count
            record = self.chain.record_at(record.end)
        whole = listed and record and record.end <= self.chain.size and record.kind != self.index
        if not whole or any(each not in self.channels or wanted(self.channels[each]) for each in +listed):
            return False
        self.counts += listed
        return True


def unpacked(compression: str, data: bytes, size: int) -> bytes:
    """At most `size` bytes, however much the data would give. Data that is cut short gives its beginning."""
    check_chunk(size)
    if compression in ("", "none"):
        return data
    if compression == "bz2":
        return bz2.BZ2Decompressor().decompress(data, size)
    if compression == "lz4":
        from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

        return bytes(LZ4FrameDecompressor().decompress(data, size + 1))
    if compression == "zstd":
        from zstandard import ZstdDecompressor

        return ZstdDecompressor().stream_reader(data).read(size + 1)
    raise ValueError(f"its compression, {compression!r}, is unknown")


def check_chunk(size: int) -> None:
    if size > limits.LOG_CHUNK_BYTES:
        raise ValueError(f"it has {size:,} bytes; the limit is {limits.LOG_CHUNK_BYTES:,}")


def content(chain: Chain, record: Record) -> bytes:
    check_chunk(min(record.end, chain.size) - record.body)
    return chain.read(record.body, record.end)
