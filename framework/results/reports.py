"""A report's values as flat arrays, as JSON and as text."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..block import Report
from ..tallies import INTERVAL

UNIT = "_unit"
"""`x_unit` in a report is the unit of `x`."""


def flatten(report: Report, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value, under a dotted name."""
    for name, value in report.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def as_json(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: as_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_rows(report: Report) -> list[tuple[str, str]]:
    """Names and values for people to read. `x_interval` and `x_unit` are shown beside `x`."""
    values = dict(flatten(report))
    rows = []
    for name, value in values.items():
        if value is None or any(name.endswith(end) and name.removesuffix(end) in values for end in (INTERVAL, UNIT)):
            continue
        interval = values.get(name + INTERVAL)
        beside = "" if interval is None else f"  ({_text(interval[0])} to {_text(interval[1])})"
        unit = values.get(name + UNIT)
        rows.append((name, _text(value) + ("" if unit is None else f" {_text(unit)}") + beside))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 100 else f"{value:.7g}"
    if not isinstance(value, np.ndarray):
        return str(value)
    if value.ndim == 1 and value.size <= 8:
        return f"[{', '.join(_text(each) for each in value.tolist())}]"
    ends = f"{_text(value[0].item())} ... {_text(value[-1].item())}, " if value.ndim == 1 else ""
    return f"{ends}{' by '.join(map(str, value.shape))} values"
