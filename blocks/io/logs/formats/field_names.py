"""The names of nested fields, which a user may write with dots or slashes, and in part."""

import re
from collections.abc import Mapping

from ..names import loosely, without_unit
from ..options import Options

FieldPath = tuple[str, ...]


def path_of(name: str) -> FieldPath:
    """'/imu/data.q[2]' gives ('imu', 'data', 'q', '2'). A unit in brackets stays whole."""
    dotted = re.sub(r"\[(\d+)\]", r".\1", name[:500])
    return tuple(re.findall(r"(?:[^./(\[]|\([^()]*\)|\[[^\[\]]*\]|[(\[])+", dotted))


def places_of(typed: str, paths: list[FieldPath]) -> dict[FieldPath, list[int]]:
    """The columns under each branch whose name ends as `typed` does. One that is named in full hides any others."""
    wanted, places = tuple(map(loosely, path_of(typed))), dict[FieldPath, list[int]]()
    for column, path in enumerate(paths if wanted and not typed.isdecimal() else ()):  # a number is a place
        ends = (end for end in range(len(wanted), len(path) + 1) if path[end - len(wanted) : end] == wanted)
        if end := next(ends, 0):
            places.setdefault(path[:end], []).append(column)
    return {wanted: places[wanted]} if wanted in places else places


def field_like(fields: Mapping[str, int], typed: str) -> int | None:
    """The column of the one field whose name is this, or else ends so."""
    columns = list(fields.values())
    places = places_of(typed, [tuple(map(without_unit, path_of(name))) for name in fields])
    found = [columns[at] for each in places.values() for at in each]
    return fields.get(typed, found[0] if len(found) == 1 else None)


def asked_words(options: Options) -> set[str]:
    """The parts of the names that were typed, by which a long array knows that it is wanted."""
    return {word for name in options.names for word in re.findall(r"\w+", name)}
