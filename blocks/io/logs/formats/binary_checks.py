"""Checks on binary files before a library unpacks them."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from .....framework import EstiflowError, InputError, limits
from .....framework.errors import excerpt

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX = 0x800
_DEEPEST = 16


@contextmanager
def damage_refused(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise errors of every class at a damaged file."""
    try:
        yield
    except EstiflowError:
        raise
    except Exception as error:
        article = "an" if kind.startswith("HDF5") else "a"
        raise InputError(f"it is damaged, or not {article} {kind} ({cause_of(error)})", place=str(path)) from error


def cause_of(error: Exception) -> str:
    """A library's message may quote the file."""
    return excerpt("".join(c if c.isprintable() else " " for c in str(error)[:1000]), 100) or type(error).__name__


def require(path: Path, what: str, extra: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        cause = f"it is {what}, which needs {' and '.join(modules)}: pip install 'estiflow[{extra}]'"
        raise InputError(cause, place=str(path))


def open_archive(path: Path, data: bytes) -> zipfile.ZipFile:
    """zipfile unpacks no more than an archive declares, so the declared sizes can be trusted."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    _refuse_unpacked(path, sum(member.file_size for member in archive.infolist()))
    return archive


def _refuse_unpacked(path: Path, size: int) -> None:
    limits.refuse_above(limits.LOG_FILE_BYTES, size, f"{path}, unpacked,", "bytes")


def checked_mat(path: Path, data: bytes) -> bytes:
    """A level 5 MAT-file, unpacked. scipy trusts its tags, and a wrong one can crash the interpreter."""
    order = "<" if data[126:128] == b"IM" else ">"
    parts, size = [data[:128]], 0
    for kind, content in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            length = struct.unpack(f"{order}II", zlib.decompressobj().decompress(content, 8))[1]
            _refuse_unpacked(path, size + length)
            ((kind, content),) = _elements(memoryview(zlib.decompressobj().decompress(content, length + 8)), order)
        if kind != _MATRIX:
            raise ValueError("a variable is not an array")
        size += len(content)
        if _is_plain_data(content, order, 0):
            parts += [struct.pack(f"{order}II", kind, len(content)), bytes(content)]
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element, whose content shares eight bytes with its tag
            kind, length, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start = at + 8
            end = start + length + (0 if kind == _COMPRESSED else -length % 8)
        if start + length > min(end, len(data)):
            raise ValueError("it is cut short")
        yield kind, data[start : start + length]
        at = end


def _is_plain_data(content: memoryview, order: str, depth: int) -> bool:
    """False for what holds no measurements that we can read, such as an object or a function."""
    if not content:
        return True
    (_, flags), *rest = _elements(content, order)
    (word, _) = struct.unpack(f"{order}II", flags)
    kind = word & 0xFF
    if kind in (_OBJECT, _SPARSE) or kind > _LAST_NUMERIC or depth > _DEEPEST:
        return False
    (_, dimensions), _, *values = rest
    shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    count, inner = math.prod(shape), []
    if kind == _STRUCT:
        (_, name_length), (_, names), *inner = values
        expected = count * (len(names) // max(1, struct.unpack(f"{order}I", name_length)[0]))
        sound = len(inner) == expected
    elif kind == _CELL:
        inner, sound = values, len(values) == count
    else:
        parts = 2 if word & _COMPLEX and kind != _CHAR else 1
        sound = kind > 0 and len(values) == parts and all(each in _PLAIN_TYPES for each, _ in values)
    if not sound or len(shape) < 2 or max(count, *shape) > len(content) or any(each != _MATRIX for each, _ in inner):
        raise ValueError("an array does not hold what it declares")
    return all(_is_plain_data(part, order, depth + 1) for _, part in inner)
