"""Text in whatever encoding it was saved in."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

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
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def as_utf8(data: bytes, path: Path, encoding: str = "", expected: Collection[str] = ()) -> tuple[bytes, str]:
    """Text as UTF-8 whose lines end in LF or CR LF, and the code page if that had to be guessed.

    A large file that is so already is not copied, so it may still begin with a byte-order mark.
    Words that are `expected` in the text tell one code page from another.
    """
    encoding, guess = encoding or _marked_encoding(data), ""
    try:
        if encoding:
            if codecs.lookup(encoding).name in ("punycode", "idna"):  # meant for host names, and very slow on more
                raise LookupError
            data = data.decode(encoding).encode()
        elif not _is_utf8(data):
            text, guess = _from_code_page(data, expected)
            data = text.encode()
    except LookupError:
        raise InputError(f"there is no encoding called '{excerpt(encoding)}'", parameter="encoding") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid {encoding} text; save it as UTF-8") from error
    data = data.rstrip(b"\x1a\0")
    if data.count(0, 0, 4096) > 1 + min(len(data), 4096) // 20:  # a few are left by fixed-width exports
        raise InputError(f"{path} is not a text file in an encoding that can be read; save it as UTF-8")
    if b"\r" in data and _has_lone_return(data):
        doubled = b"\r\r\n" in data[:4096]  # a Windows line end, written through a file in text mode
        data = data.replace(b"\r\r\n" if doubled else b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, guess


def _marked_encoding(data: bytes) -> str:
    head = data[:4096]
    if head.count(b"\n") > 1 and head.count(b"\n") > head.count(0):  # line noise may begin like UTF-16
        return ""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:  # an ASCII character in UTF-16 with no mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return ""


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in () if data.isascii() else range(0, len(data), _PIECE):
            decoder.decode(data[start : start + _PIECE], final=start + _PIECE >= len(data))
    except UnicodeError:
        return False
    return True


def _has_lone_return(data: bytes) -> bool:
    letters = np.frombuffer(data, dtype=np.uint8)
    pieces = (letters[start : start + _PIECE + 1] for start in range(0, len(data), _PIECE))
    return data.endswith(b"\r") or any(((each[:-1] == ord("\r")) & (each[1:] != ord("\n"))).any() for each in pieces)


def _from_code_page(data: bytes, expected: Collection[str]) -> tuple[str, str]:
    sample = data[:65536]
    telling = [word.casefold() for word in expected if not word.isascii()]
    for page in _CODE_PAGES if telling else ():
        if all(word in sample.decode(page, "replace").casefold() for word in telling):
            return data.decode(page, "replace"), ""
    if _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=list(_CODE_PAGES)).best()
        if best is not None:
            return data.decode(best.encoding, "replace"), best.encoding
    return data.decode(errors="estiflow-western"), ""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Reads as Windows-1252 just the bytes that are not UTF-8, so a file that two editors saved survives."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("estiflow-western", _as_western)
