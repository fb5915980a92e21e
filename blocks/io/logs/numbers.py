"""Numbers as people write them. What cannot be read for certain is refused."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable

MISSING = frozenset(
    {"", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nat", "\\n"}
    | {"null", "(null)", "none", "nil", "missing", "-", "--", "---", "\u2013", "\u2014", "?", "."}
)
"""The spellings of a missing value, in lower case."""
FAILED = re.compile(
    r"[-+]?(inf(inity)?|err(or)?\d*|ovf|ovld|over(flow|load|range)|o\.?l|fail(ed)?|[0-9]+[^\w\s]\S*)|#\S+",
    re.IGNORECASE,
)
"""What is written in place of a reading that failed."""

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = {
    ".": re.compile(rf"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:[0-9]+(?:,[0-9]*)?|,[0-9]+){_EXPONENT}"),
}
# Groups of three, all with one separator. India groups the higher digits in twos.
_GROUPED = {
    ".": re.compile(
        r"[-+]?[1-9](?:[0-9]{0,2}([, '])[0-9]{3}(?:\1[0-9]{3})*|[0-9]?(?:,[0-9]{2})+,[0-9]{3})(?:\.[0-9]*)?"
    ),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}([. '])[0-9]{3}(?:\1[0-9]{3})*(?:,[0-9]+)?"),
}
_BARE_HUNDREDS = re.compile(r"[-+]?[1-9][0-9]{1,2}")


def parse_number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is `mark`, or None if it is not a finite number."""
    if not _PLAIN[mark].fullmatch(cell):
        cell = _in_ascii(cell)
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub("[, ']" if mark == "." else "[. ']", "", cell)
        elif not _PLAIN[mark].fullmatch(cell):
            return None
    value = float(cell if mark == "." else cell.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """With either mark. A comma at the end is more likely a delimiter."""
    return not cell.endswith(",") and any(parse_number(cell, mark) is not None for mark in ".,")


def is_missing(cell: str, extra: Collection[str] = ()) -> bool:
    word = cell.strip().casefold()
    return word in MISSING or word in extra


def _in_ascii(cell: str) -> str:
    # Only digits and spaces are mapped: all of NFKC would turn a squared 10 into 102.
    if not cell.isascii():
        cell = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or "\uff0b" <= c <= "\uff19" else c for c in cell
        )
    cell = cell.replace("\u2212", "-").replace("\u2019", "'").strip()
    return cell[0] + cell[1:].lstrip() if cell.startswith(("+ ", "- ")) else cell  # Graphtec's loggers pad the sign


def shown_mark(cells: Iterable[object]) -> str:
    """The decimal mark of the first cell that can be read in only one way, or ''. `1,234` shows nothing."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell or not cell.isascii()):
            with_point, with_comma = (parse_number(cell, mark) is not None for mark in ".,")
            if with_point != with_comma:
                return "." if with_point else ","
    return ""


def doubtful_cells(cells: Iterable[object]) -> dict[str, int]:
    """Where no cell shows the mark: the first number with a 'comma', the first with a 'point', and the first in the
    'hundreds', which makes a point look like a mark for thousands."""
    found: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        if "," in cell and is_number(cell):
            return found | {"comma": index}
        if "point" not in found and "." in cell and is_number(cell):
            found["point"] = index
        if "hundreds" not in found and _BARE_HUNDREDS.fullmatch(cell.strip()):
            found["hundreds"] = index
    return found
