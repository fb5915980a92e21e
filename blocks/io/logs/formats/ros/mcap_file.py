"""MCAP files, in which ROS 2 stores its bags."""

import io
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from ..records import Chain, Record
from .storage import Channel, ChunkedStorage, Message, content, unpacked

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _INDEX = range(2, 8)
_SHORTEST = {_FOOTER: 20, _SCHEMA: 14, _CHANNEL: 16, _MESSAGE: 22, _CHUNK: 40, _INDEX: 6}
_LONGEST = 1 << 40
_START = struct.Struct("<BQ")
_ABOUT_A_MESSAGE = struct.Struct("<HIQQ")


class McapFile(ChunkedStorage):
    starts = re.compile(rb"(?s)(?=[\x03-\x06](?!\0{4}).{4}\0{4})")
    first_record, chunk, index = len(MAGIC), _CHUNK, _INDEX

    def __init__(self, file: IO[bytes], damaged: Callable[[str], None]) -> None:
        super().__init__(file, damaged)
        self._schemas: dict[int, Any] = {}

    def messages(self, wanted: Callable[[Channel], bool]) -> Iterator[Message]:
        yield from super().messages(wanted)
        if self.chain.read(self.chain.size - len(MAGIC), self.chain.size) != MAGIC:
            self.damaged("it is cut short")

    def frame(self, chain: Chain, at: int) -> Record | None:
        if len(start := chain.read(at, body := at + _START.size)) < _START.size:
            return chain.cut_off()
        kind, length = _START.unpack(start)
        if not kind or not _SHORTEST.get(kind, 1) <= length < _LONGEST:
            return None
        end = body + length + len(MAGIC) * (kind == _FOOTER)
        if kind == _CHUNK and end > chain.size and chain.read(body + 28, body + 32) == bytes(4):
            body = end = body + _SHORTEST[_CHUNK]  # what is left of it is read as if it stood in no chunk
        return Record(kind, body, end, checks_itself=kind == _CHUNK)

    def indexed(self, record: Record) -> tuple[int, int]:
        return int.from_bytes(self.chain.read(record.body, record.body + 2), "little"), (record.end - record.body) // 16

    def unpack(self, record: Record) -> bytes:
        from mcap.records import Chunk

        chunk = Chunk.read(_stream(content(self.chain, record)))
        data = unpacked(chunk.compression, chunk.data, chunk.uncompressed_size)
        if record.end <= self.chain.size and chunk.uncompressed_crc not in (0, zlib.crc32(data)):
            raise ValueError("its checksum is wrong")
        return data

    def take(self, chain: Chain, record: Record, wanted: Callable[[Channel], bool]) -> Message | None:
        if record.kind == _MESSAGE:
            channel, _, log_time, _ = _ABOUT_A_MESSAGE.unpack(
                chain.read(record.body, record.body + _ABOUT_A_MESSAGE.size)
            )
            if self.is_wanted(channel, wanted):
                return Message(channel, log_time, content(chain, record)[_ABOUT_A_MESSAGE.size :])
        elif record.kind in (_SCHEMA, _CHANNEL):
            self._define(record.kind, _stream(content(chain, record)))
        return None

    def _define(self, kind: int, stream: Any) -> None:
        from mcap import records

        if kind == _SCHEMA:
            schema = records.Schema.read(stream)
            self._schemas.setdefault(schema.id, schema)
        elif (channel := records.Channel.read(stream)).schema_id in (0, *self._schemas):
            about = self._schemas.get(channel.schema_id)
            name, definition = (about.name, about.data.decode(errors="replace")) if about else ("", "")
            self.channels.setdefault(channel.id, Channel(channel.topic, name, definition, channel.message_encoding))


def _stream(data: bytes) -> Any:
    from mcap.data_stream import ReadDataStream

    return ReadDataStream(io.BytesIO(data))
