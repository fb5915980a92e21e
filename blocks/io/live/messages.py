"""Reading a packet's payload: JSON, or lines of numbers with or without labels."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ....framework.errors import excerpt
from ..logs.names import loosely, tidy
from ..logs.nodes import node_name
from ..logs.numbers import is_missing, parse_number

LARGEST_PAYLOAD = 65_536

_DEEPEST = 8
_LONG_WHOLE = re.compile(r"[0-9]{17,19}")
_LABELLED = re.compile(
    r"(?<![\w.])([A-Za-z_][\w.]{0,60}(?: \w{1,60}){0,3})(?: ?[(\[][^()\[\]]{0,20}[)\]])? *[:=]\s*([^\s,;|]+)"
)
_WITH_UNIT = re.compile(r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)(?![eE]$)(?:[^\W\d]|[%\u00b0])[^\d]*(?:\^?[23])?")


class MalformedError(ValueError):
    """The packet is skipped, and this says why."""


class Reading(NamedTuple):
    stamp: float | None
    node: str
    values: list[float]
    """NaN for those that the packet lacks."""


class Form(NamedTuple):
    """The fields to read. In a line of numbers they come in this order; an empty name is left out."""

    stamp: str
    node: str
    columns: Sequence[str]

    def read(self, payload: bytes) -> Iterator[Reading | MalformedError]:
        """One bad line does not cost the others in its packet."""
        try:
            records = _records(payload)
        except MalformedError as error:
            yield error
            return
        for record in records:
            try:
                yield self._reading(self._labelled(record) or _decoded(record) if isinstance(record, str) else record)
            except MalformedError as error:
                yield error

    def _labelled(self, line: str) -> dict[str, str]:
        """The fields of a line such as `ax: 1.5 g, ay=20C`, if it names a column. A label's last words will do."""
        if line.startswith(("{", "[")):
            return {}
        wanted, found = {loosely(name): name for name in (self.stamp, self.node, *self.columns) if name}, {}
        for label, value in _LABELLED.findall(line):
            words = label.split()
            for name in [wanted[key] for at in range(len(words)) if (key := loosely("".join(words[at:]))) in wanted][
                :1
            ]:
                number = _WITH_UNIT.fullmatch(value) if name != self.node else None
                if name in found:  # as when a line end was lost
                    raise MalformedError(f"it has '{name}' twice")
                found[name] = number[1] if number else value
        return found if found.keys() & set(self.columns) else {}

    def _reading(self, record: Any) -> Reading:
        names = [name for name in (self.stamp, self.node, *self.columns) if name]
        if isinstance(record, dict):
            fields = dict(_flattened(record, "", 0))
            caseless = {name.casefold(): value for name, value in fields.items()}
            if not any(name.casefold() in caseless for name in self.columns):
                raise MalformedError(f"it has none of the columns, only: {_shown(' '.join(fields))}")
            cells = [fields.get(name, caseless.get(name.casefold())) for name in names]
        else:
            cells = list(record) if isinstance(record, list) else [record]
            if len(cells) != len(names):
                raise MalformedError(f"it has {len(cells)} values, not {len(names)} ({', '.join(names)})")
        stamp = _stamp(self.stamp, cells.pop(0)) if self.stamp else None
        node = cells.pop(0) if self.node else ""
        if not isinstance(node, str | float):
            raise MalformedError(f"it names no node in '{self.node}'")
        return Reading(stamp, node_name(node), [_number(*each) for each in zip(self.columns, cells, strict=True)])


def _records(payload: bytes) -> list[Any]:
    """Lines of text, or what JSON that may span lines holds."""
    if len(payload) > LARGEST_PAYLOAD:
        raise MalformedError(f"it has {len(payload):,} bytes; the limit is {LARGEST_PAYLOAD:,}")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \r\n")
    except UnicodeError:
        raise MalformedError("it is not UTF-8 text") from None
    if text.startswith(("{", "[")):
        with suppress(MalformedError):
            whole = _decoded(text)
            several = isinstance(whole, list) and whole and all(isinstance(each, dict | list) for each in whole)
            return list(whole) if several else [whole]
    if not text:
        raise MalformedError("it is empty")
    return [line.strip(" ") for line in text.splitlines() if line.strip()]


def _decoded(text: str) -> Any:
    if not text.startswith(("{", "[")):
        delimiter = next((each for each in ";\t," if each in text), None)
        return [cell.strip().strip('"') for cell in text.split(delimiter)]
    try:
        return json.loads(text, parse_int=_whole)
    except (ValueError, RecursionError):
        raise MalformedError(f"it is not valid JSON: {_shown(text)}") from None


def _whole(text: str) -> float | str:
    """Nanoseconds since 1970 have more digits than a float, so they stay text until it is known what they are."""
    return text if _LONG_WHOLE.fullmatch(text) else float(text)


def _flattened(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    """{"a": {"x": 1}, "y": [2, 3]} has the fields a.x, y_1 and y_2."""
    if depth > _DEEPEST or len(name) > 200:
        return
    if name:
        yield name, value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(each, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list):
        for number, each in enumerate(value, 1):
            yield from _flattened(each, f"{name}_{number}", depth + 1)


def _number(name: str, cell: Any) -> float:
    if cell is None or (isinstance(cell, str) and is_missing(cell)):
        return math.nan
    # One packet cannot show whether the comma of 1,234 is for thousands.
    value = parse_number(cell, ".") if isinstance(cell, str) and not re.search("[, ']", cell) else cell
    if not isinstance(value, float) or math.isinf(value):
        shown = "a list or an object" if isinstance(cell, list | dict) else f"'{_shown(str(cell))}'"
        raise MalformedError(f"'{name}' is {shown}, not a finite number")
    return value


def _stamp(name: str, cell: Any) -> float:
    if isinstance(cell, str) and _LONG_WHOLE.fullmatch(cell):
        return int(cell)
    if isinstance(cell, str) and ":" in cell:
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if math.isnan(stamp := _number(name, cell)):
        raise MalformedError(f"it has no '{name}'")
    return stamp


def _shown(text: str) -> str:
    """What a stranger sent may reach a terminal, so it loses its control characters."""
    return excerpt(tidy(text[:200]))
