"""Text in whatever encoding it was saved in."""

import codecs
import io
import re
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import InputError, excerpt

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950", "cp850")
_PIECE = 1 << 18  # small enough to stay in the processor's cache
_IN_MEMORY = 1 << 23
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def as_utf8(data: bytes, path: Path) -> bytes:
    with ExitStack() as closing:
        file, size, _ = utf8_file(io.BytesIO(data), path, closing)
        return b"".join(_pieces(file, size))


def utf8_file(
    file: IO[bytes], path: Path, closing: ExitStack, encoding: str = "", expected: Collection[str] = ()
) -> tuple[IO[bytes], int, str]:
    """A file of UTF-8 whose lines end in LF or CR LF, the size of its text, and the code page if that was guessed.

    A file that is so already is not copied, so it may still begin with a byte-order mark. A copy is temporary,
    and lasts until `closing` does. Words that are `expected` in the text tell one code page from another.
    """
    size, guess = file.seek(0, io.SEEK_END), ""
    encoding, errors = encoding or _marked_encoding(_head(file, size)), "strict"
    if not encoding and not _is_utf8(_pieces(file, size)):
        encoding, errors, guess = _code_page(_head(file, size, 65536), expected)
    try:
        if encoding:
            b" ".decode(encoding, "ignore")  # refuses what is no encoding of text, such as zip
            if codecs.lookup(encoding).name in ("punycode", "idna"):  # meant for host names, and very slow on more
                raise LookupError
            texts = codecs.iterdecode(_pieces(file, size), _with_byte_order(encoding, _head(file, size)), errors)
            file, size = _copy(map(str.encode, texts), closing)
    except LookupError:
        raise InputError(f"there is no encoding called '{excerpt(encoding)}'", parameter="encoding") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid {encoding} text; save it as UTF-8") from error
    size = _size_without_padding(file, size)
    head = _head(file, size)
    if head.count(0) > 1 + len(head) // 20:  # a few are left by fixed-width exports
        raise InputError(f"{path} is not a text file in an encoding that can be read; save it as UTF-8")
    if any(map(_has_lone_return, _pieces(file, size))):
        ending = b"\r\r\n" if b"\r\r\n" in head else b"\r\n"  # the first was written through a file in text mode
        file, size = _copy((each.replace(ending, b"\n").replace(b"\r", b"\n") for each in _pieces(file, size)), closing)
    return file, size, guess


def _head(file: IO[bytes], size: int, count: int = 4096) -> bytes:
    file.seek(0)
    return file.read(min(size, count))


def _pieces(file: IO[bytes], size: int) -> Iterator[bytes]:
    """No line end is split between two."""
    at = 0
    while at < size:
        file.seek(at)
        piece = file.read(min(_PIECE, size - at))
        if not piece:  # the file has shrunk
            return
        if at + len(piece) < size:
            piece = piece.removesuffix(b"\r").removesuffix(b"\r") or piece
        at += len(piece)
        yield piece


def _copy(pieces: Iterable[bytes], closing: ExitStack) -> tuple[IO[bytes], int]:
    file = closing.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    return file, sum(map(file.write, pieces))


def _size_without_padding(file: IO[bytes], size: int) -> int:
    while size:
        start = file.seek(max(0, size - _PIECE))
        if kept := len(file.read(size - start).rstrip(b"\x1a\0")):
            return start + kept
        size = start
    return 0


def _with_byte_order(encoding: str, head: bytes) -> str:
    """Decoding in pieces needs a byte order. With no mark it is this machine's, as when all is decoded at once."""
    name = codecs.lookup(encoding).name
    unmarked = name in ("utf-16", "utf-32") and not any(head.startswith(mark) for mark, each in _MARKS if each == name)
    return f"{name}-{sys.byteorder[0]}e" if unmarked else encoding


def _marked_encoding(head: bytes) -> str:
    if head.count(b"\n") > 1 and head.count(b"\n") > head.count(0):  # line noise may begin like UTF-16
        return ""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[:2].count(0) == 1:  # an ASCII character in UTF-16 with no mark
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return ""


def _is_utf8(pieces: Iterable[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for piece in pieces:
            decoder.decode(piece[:4] if piece.isascii() else piece)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _has_lone_return(piece: bytes) -> bool:
    if b"\r" not in piece:
        return False
    letters = np.frombuffer(piece, dtype=np.uint8)
    return piece.endswith(b"\r") or bool(((letters[:-1] == ord("\r")) & (letters[1:] != ord("\n"))).any())


def _code_page(sample: bytes, expected: Collection[str]) -> tuple[str, str, str]:
    """The encoding of a text that is not UTF-8, what to do at a byte that it lacks, and its name if it is a guess."""
    telling = [word.casefold() for word in expected if not word.isascii()]
    for page in _CODE_PAGES if telling else ():
        if all(word in sample.decode(page, "replace").casefold() for word in telling):
            return page, "replace", ""
    if _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=list(_CODE_PAGES)).best()
        if best is not None:
            return best.encoding, "replace", best.encoding
    return "utf-8", "estiflow-western", ""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Reads as Windows-1252 just the bytes that are not UTF-8, so a file that two editors saved survives."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("estiflow-western", _as_western)
