"""The reports and the warnings of two batches of runs, as those of one."""

import math
import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..block import Report
from ..tallies import Tally

_NUMBER = re.compile(r"\d[\d,.]*(e[-+]?\d+)?")
_TICK = re.compile(r"\b(?:tick|k =) (\d[\d,]*)")


class _Dropped(Tally):
    """In place of a plain value on which the batches disagree."""

    def merged(self, later: Self) -> Self:
        return self

    def value(self) -> None:
        return None


def merged_reports(first: Mapping[str, Report], later: Mapping[str, Report]) -> tuple[dict[str, Report], list[str]]:
    """Every block's report, and a warning for each value that could not be merged."""
    complaints = []

    def merge(a: Any, b: Any, path: tuple[str, ...]) -> Any:
        if isinstance(a, Mapping) and isinstance(b, Mapping):
            return {**a, **b} | {name: merge(a[name], b[name], (*path, name)) for name in a if name in b}
        if isinstance(a, Tally) and (type(a) is type(b) or isinstance(a, _Dropped)):
            return a.merged(b)
        if _same(a, b):
            return a
        if (a is None and isinstance(b, Tally)) or (b is None and isinstance(a, Tally)):
            return a or b
        complaints.append(
            f"block '{path[0]}': '{'.'.join(path[1:])}' is left out, because it differs between batches of runs; "
            "its author should report it as a Mean or another tally"
        )
        return _Dropped()

    return merge(first, later, ()), complaints


def _same(a: Any, b: Any) -> bool:
    numbers = all(np.asarray(each).dtype.kind in "fiub" for each in (a, b))
    return bool(np.array_equal(a, b, equal_nan=numbers))


def merged_warnings(first: list[str], later: list[str]) -> list[str]:
    """Of warnings that differ only in their numbers, the one with the earliest tick stands for all."""
    merged = list(first)
    for message in later:
        alike = [index for index, each in enumerate(first) if _wording(each) == _wording(message)]
        if not alike:
            merged.append(message)
        elif _tick(message) < min(_tick(merged[index]) for index in alike):
            merged[alike[0]] = message
    return merged


def _wording(message: str) -> tuple[list[str], str]:
    return re.findall(r"'[^' ]+'", message), _NUMBER.sub("", message)


def _tick(message: str) -> float:
    found = _TICK.search(message)
    return int(found[1].replace(",", "")) if found else math.inf
