"""Finding, among a run's reports, what each metric gave for each filter."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..block import Report
from ..tallies import INTERVAL, Jackknife, Tally, settled
from .differences import Interval, Score
from .reports import UNIT

_VERDICT, _EXPECTED = "verdict", "expected"


class Metric(NamedTuple):
    block: str
    name: str
    unit: str = ""


class Judged(NamedTuple):
    """What one block says of one filter, or of any other wire."""

    wire: str
    scores: dict[Metric, Score]
    bound: str
    uses: str


def judgements(reports: Mapping[str, Report]) -> Iterator[Judged]:
    """A metric's report has a part for each wire. Of any other block, only what has an interval is a score.

    Reports that still hold their tallies give scores that can be paired.
    """
    for block, report in reports.items():
        values = settled(report)
        wires = {wire: part for wire, part in values.items() if part is not None}
        if all(isinstance(part, Mapping) for part in wires.values()):
            parts = [(wire, part, report.get(wire)) for wire, part in wires.items()]
        else:
            names = {name.removesuffix(INTERVAL) for name in values if name.endswith(INTERVAL)} | {"bound"}
            own = {
                name: each for name, each in values.items() if name.removesuffix(INTERVAL).removesuffix(UNIT) in names
            }
            parts = [(block, own, report)]
        for wire, part, tallies in parts:
            if scores := _scores(block, part, _jackknives(tallies)):
                yield Judged(wire, scores, str(part.get("bound") or ""), str(part.get("uses") or ""))


def _scores(block: str, values: Mapping[str, Any], jackknives: Mapping[str, Jackknife]) -> dict[Metric, Score]:
    """The verdict is on the first."""
    verdict, scores = str(values.get(_VERDICT) or ""), {}
    if verdict and _is_number(values.get(_EXPECTED)):
        verdict += f"; expected {values[_EXPECTED]:.3g}"
    for name, value in values.items():
        if _is_number(value) and not (name.endswith("_copy") or (name == _EXPECTED and _VERDICT in values)):
            interval = _interval(values.get(name + INTERVAL))
            number = int(value) if isinstance(value, Integral) else float(value)
            score = Score(number, interval, verdict, interval and jackknives.get(name))
            scores[Metric(block, name, str(values.get(name + UNIT) or ""))], verdict = score, ""
    return scores


def _interval(ends: Any) -> Interval | None:
    sound = np.shape(ends) == (2,) and all(map(_is_number, ends)) and ends[0] <= ends[1]
    return (float(ends[0]), float(ends[1])) if sound else None


def _jackknife(value: object) -> Jackknife | None:
    with suppress(Exception):  # a plugin's function may fail on part of its samples, which costs only the pairing
        return value.__jackknife__() if isinstance(value, Tally) else None
    return None


def _jackknives(part: Any) -> dict[str, Jackknife]:
    """By the score's name. The part is a tally whose value has them all, or a dictionary with a tally for each."""
    if isinstance(part, Mapping):
        return {name: parts for name, each in part.items() if (parts := _jackknife(each))}
    if not (parts := _jackknife(part)):
        return {}
    cases = [case or {} for case in parts.values]
    names = (name for name in cases[0] if all(_is_number(case.get(name)) for case in cases))
    return {name: parts._replace(values=[case[name] for case in cases]) for name in names}


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
