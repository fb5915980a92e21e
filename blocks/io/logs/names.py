"""Matching the names that a user types with those in a file."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from ....framework import InputError
from ....framework.errors import excerpt, unknown

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_TIME = re.compile(
    r"k|tick|zeit|date|epoch.*|millis|micros|sec(ond)?s?|elapsed.*|(t|.*time|.*stamp)([mun]?s|[mun]?secs?|seconds)?"
)


def tidy(name: str) -> str:
    """One line of printable text. It has no comma, since commas separate the names in a parameter."""
    name = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", name)).replace(",", " ")
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def loosely(name: str) -> str:
    return re.sub(r"^[#%$]+|[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def without_unit(name: str) -> str:
    """'Wheel speed (m/s)' gives 'wheelspeed'."""
    return loosely(_UNIT.sub("", name[:200]))


def is_time_name(name: str) -> bool:
    return _TIME.fullmatch(without_unit(name).rpartition(".")[2]) is not None


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Where `name` is in tidy `names`: as it is, or else without regard to case and spaces, or else to a unit."""
    typed = tidy(name)
    forms: list[tuple[str, Callable[[str], str]]] = [
        (typed, str), (typed.casefold(), str.casefold), (loosely(typed), loosely), (loosely(typed), without_unit),
    ]  # fmt: skip
    for wanted, form in forms:
        if found := [index for index, each in enumerate(names) if form(each) == wanted]:
            return found
    return []


def find(what: str, name: str, names: Sequence[str]) -> int:
    found = matches(name, names)
    if len(found) > 1:
        cure = f": give its number, {' or '.join(str(index + 1) for index in found[:5])}" if what == "column" else ""
        raise InputError(f"{len(found)} {what}s are called '{name}'{cure}")
    if not found:
        raise unknown(what, name, names)
    return found[0]


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts 'node2' before 'node10'."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part) for index, part in enumerate(parts)]


def cell_text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def quoted(text: str) -> str:
    """For a message: short, and with nothing that a terminal would obey."""
    return "'" + "".join(c if c.isprintable() else repr(c)[1:-1] for c in excerpt(text)) + "'"
