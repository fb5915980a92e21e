"""The .bag files of ROS 1."""

import io
import re
from collections.abc import Callable
from typing import IO

from ..records import Chain, Record
from .storage import Channel, ChunkedStorage, Message, content, unpacked

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = range(2, 8)
_LONGEST_HEADER = 4096


class Ros1Bag(ChunkedStorage):
    starts = re.compile(rb"(?s)(?=[^\0]\0\0\0[^\0]\0\0\0(?:op|conn|compression|time|ver|count|size|topic)=)")
    first_record, chunk, index = len(MAGIC), _CHUNK, _INDEX

    def __init__(self, file: IO[bytes], damaged: Callable[[str], None]) -> None:
        from rosbags.rosbag1.reader import Header, ReaderError

        super().__init__(file, damaged)
        self._read_header, self._refusal = Header.read, ReaderError

    def frame(self, chain: Chain, at: int) -> Record | None:
        length = int.from_bytes(chain.read(at, at + 4), "little")
        if length > _LONGEST_HEADER:
            return None
        if len(start := chain.read(at, body := at + length + 8)) < length + 8:
            return chain.cut_off()
        try:
            header = self._read_header(io.BytesIO(start))
            kind = header.get_uint8("op")
        except (self._refusal, ValueError):
            return None
        end = body + int.from_bytes(start[-4:], "little")
        if kind == _CHUNK and end > chain.size and header.get("compression") == b"none":
            end = body  # what is left of it is read as if it stood in no chunk
        return Record(kind, body, end, header, kind == _CHUNK) if _MESSAGE <= kind <= _CONNECTION else None

    def indexed(self, record: Record) -> tuple[int, int]:
        return record.header.get_uint32("conn"), (record.end - record.body) // 12

    def unpack(self, record: Record) -> bytes:
        header = record.header
        return unpacked(header.get_string("compression"), content(self.chain, record), header.get_uint32("size"))

    def take(self, chain: Chain, record: Record, wanted: Callable[[Channel], bool]) -> Message | None:
        header = record.header
        if record.kind == _MESSAGE and self.is_wanted(channel := header.get_uint32("conn"), wanted):
            return Message(channel, header.get_time("time"), content(chain, record))
        if record.kind == _CONNECTION and header.get_uint32("conn") not in self.channels:
            data = content(chain, record)
            about = self._read_header(io.BytesIO(len(data).to_bytes(4, "little") + data))
            kind, definition = about.get_string("type"), about["message_definition"].decode(errors="replace")
            self.channels[header.get_uint32("conn")] = Channel(header.get_string("topic"), kind, definition, "ros1")
        if record.kind == _BAG_HEADER and not 0 < header.get_uint64("index_pos") <= chain.size:
            self.damaged("it is cut short" if header.get_uint64("index_pos") else "it was not closed, and has no index")
        return None
