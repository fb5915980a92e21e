"""Filters against metrics, for one run or against an earlier one."""

import copy
import html
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Self

from ..block import Report
from ..files.access import csv_line
from . import notebook
from .differences import Difference, Interval, Score, difference
from .latex import booktabs, escaped, with_numbers
from .scores import Metric, judgements

_PROVED, _VOID = "proved", "not proved"
_PAIRED = "Differences are paired, so shared noise cancels. One is beyond chance if its interval leaves out zero."
_UNPAIRED = "Where samples cannot be paired, a difference's interval is the widest that the two intervals allow."


class MetricsTable:
    """A row for each filter, or other wire that a metric judges, and a column for each metric.

    `table["kalman", "rmse"]` has a `value`, and an `interval` or None.
    """

    def __init__(self, reports: Mapping[str, Report], caption: str = "") -> None:
        self._caption = caption
        self._scores: dict[tuple[str, Metric], Score] = {}
        self._bounds: dict[str, str] = {}
        self._uses: dict[str, str] = {}
        self._earlier: MetricsTable | None = None
        self._changed = ""
        filters_first = sorted(judgements(reports), key=lambda judged: not (judged.bound or judged.uses))
        for wire, scores, bound, uses in filters_first:
            self._scores |= {(wire, metric): score for metric, score in scores.items()}
            self._bounds[wire] = max(self._bounds.get(wire, ""), bound, key=_doubt)
            self._uses[wire] = uses or self._uses.get(wire, "")
        metrics = dict.fromkeys(metric for _, metric in self._scores)
        count = Counter((metric.name, metric.unit) for metric in metrics)
        self._metrics = {_heading(metric, count[metric.name, metric.unit] > 1): metric for metric in metrics}

    @property
    def filters(self) -> list[str]:
        return [name for name in self._bounds if any((name, metric) in self for metric in self._metrics)]

    @property
    def metrics(self) -> list[str]:
        """The columns' headings."""
        return list(self._metrics)

    def __getitem__(self, cell: tuple[str, str]) -> Score:
        return self._scores[cell[0], self._metrics[cell[1]]]

    def __contains__(self, cell: tuple[str, str]) -> bool:
        return (cell[0], self._metrics.get(cell[1])) in self._scores

    def bound(self, name: str) -> str:
        """What a filter's bound or covariance is worth, and why."""
        return self._bounds[name]

    def only(self, metrics: Collection[str]) -> Self:
        """The table with no other columns."""
        return self._with(_metrics={heading: each for heading, each in self._metrics.items() if heading in metrics})

    def against(self, earlier: "MetricsTable", changed: str = "") -> Self:
        """The table with each value's difference from an earlier one. `changed` says what was changed."""
        return self._with(_earlier=earlier, _changed=changed)

    def difference(self, name: str, metric: str) -> Difference | None:
        """From the table that this is held `against`, if both have that value."""
        key = name, self._metrics[metric]
        before = self._earlier and self._earlier._scores.get(key)
        return difference(before, self._scores[key]) if before and key in self._scores else None

    def notes(self) -> list[str]:
        """What a reader needs to know of the numbers."""
        cells = [cell for cell in self._cells() if cell in self]
        found = [each for cell in cells if (each := self.difference(*cell))]
        notes = [self._caption, self._changed]
        if with_interval := [self[cell] for cell in cells if self[cell].interval]:
            levels = {score.jackknife and score.jackknife.confidence for score in with_interval}
            level = "its metric's level (99% by default)" if len(levels) > 1 or None in levels else _percent(*levels)
            notes.append(f"A range is a confidence interval, at {level}, for the mean over runs and time.")
        if len(with_interval) < len(cells):
            notes.append("A value with no range has no interval, so its uncertainty is not known.")
        notes += [_PAIRED] * any(each.paired for each in found)
        notes += [_UNPAIRED] * any(each.interval and not each.paired for each in found)
        predictions = [name for name in self.filters if self._uses[name] == "predicted"]
        if predictions and {"filtered", "smoothed"} & {self._uses[name] for name in self.filters}:
            notes.append(f"Only these are predictions, made before their own tick's sample: {', '.join(predictions)}.")
        return [note for note in notes if note]

    def to_csv(self) -> str:
        """A line for each filter and metric, with every digit."""
        heads = ["filter", "metric", "value", "low", "high", "verdict", "uses", "bound", "study"]
        if self._earlier:
            heads += ["earlier", "earlier_bound", "difference", "difference_low", "difference_high", "paired"]
            heads += ["difference_verdict", "changed"]
        lines: list[Sequence[object]] = [heads]
        for name, metric in filter(self.__contains__, self._cells()):
            score, change = self[name, metric], self.difference(name, metric)
            line = [name, metric, score.value, *_ends(score.interval), score.verdict, self._uses[name]]
            line += [self._bounds[name], self._caption]
            if self._earlier and change:
                line += [self._earlier._scores[name, self._metrics[metric]].value, self._earlier._bounds[name]]
                line += [change.value, *_ends(change.interval), change.paired, change.verdict, self._changed]
            lines.append(line + [None] * (len(heads) - len(line)))
        return "".join(map(csv_line, lines))

    def to_latex(self) -> str:
        """A `tabular` for the booktabs package, with its notes."""
        marks = dict.fromkeys(filter(None, map(self.caveat, self.filters)))
        numbers = {caveat: number for number, caveat in enumerate(marks, 1)}
        rows: list[list[str | list[str]]] = []
        for name, of_difference, cells in self._lines():
            mark = numbers.get(self.caveat(name))
            label = r"\quad difference" if of_difference else escaped(name) + (f"$^{{{mark}}}$" if mark else "")
            rows.append([label, *([with_numbers(line) for line in cell] for cell in cells)])
        notes = [*map(escaped, self.notes()), *(f"$^{{{n}}}${escaped(caveat)}" for caveat, n in numbers.items())]
        return booktabs(["filter", *map(escaped, self.metrics)], rows, notes)

    def caveat(self, name: str) -> str:
        """A sentence, unless the filter's bound is proved, in the earlier table too."""
        now, before = self._bounds[name], self._earlier._bounds.get(name, "") if self._earlier else ""
        sentences = [f"Its bound is {now}."] * (_doubt(now) > 1)
        sentences += [f"Its earlier bound was {before}."] * (_doubt(before) > 1 and before != now)
        return " ".join(sentences)

    def __repr__(self) -> str:
        rows = [["filter", *self.metrics]]
        rows += [["  difference" if sub else name, *map(" ".join, cells)] for name, sub, cells in self._lines()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, "", *self._all_notes()]) if self._scores else "The graph has no metrics."

    def _repr_html_(self) -> str:
        rows = ([["difference"] if sub else self.label(name), *cells] for name, sub, cells in self._lines())
        notes = "<br>".join(map(html.escape, self._all_notes()))
        table = notebook.table(["filter", *self.metrics], rows) + f"<p><small>{notes}</small></p>"
        return table if self._scores else f"<p>{self!r}</p>"

    def label(self, name: str) -> list[str]:
        """A filter's name, and under it what its bound is worth, unless that is proved."""
        bound = self._bounds[name]
        return [name, bound.partition(":")[0].removesuffix(" over schedules")] if _doubt(bound) > 1 else [name]

    def _all_notes(self) -> list[str]:
        return [*self.notes(), *(f"{name}: {caveat}" for name in self.filters if (caveat := self.caveat(name)))]

    def _cells(self) -> list[tuple[str, str]]:
        return [(name, metric) for name in self.filters for metric in self.metrics]

    def _lines(self) -> Iterator[tuple[str, bool, list[list[str]]]]:
        """Each filter's values, and then its differences, if it has any. A cell is a few lines of text."""
        for name in self.filters:
            yield name, False, [lines_of(self[name, m]) if (name, m) in self else [] for m in self.metrics]
            if any(changes := [self.difference(name, metric) for metric in self.metrics]):
                yield name, True, [lines_of(change) if change else [] for change in changes]

    def _with(self, **changes: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


def lines_of(number: Score | Difference) -> list[str]:
    """The value, its interval and its verdict, as far as it has them, with as many digits as the interval supports."""
    value, interval, sign = number.value, number.interval, "+" * isinstance(number, Difference)
    if isinstance(number, Difference) and not value:
        return [number.verdict]
    form = "d" if isinstance(value, int) and not interval else ".4g"
    if interval and 0 < (reach := min(value - interval[0], interval[1] - value)) < math.inf:
        first_place = math.floor(math.log10(max(abs(value), reach)))
        last_place = max(min(math.floor(math.log10(reach)) - 1, first_place - 2), first_place - 7)
        form = f".{max(0, -last_place)}f" if last_place > -7 and max(map(abs, interval)) < 1e7 else form
    ends = [f"({interval[0]:{sign}{form}} to {interval[1]:{sign}{form}})"] if interval else []
    return [f"{value:{sign}{form}}", *ends, *filter(None, [number.verdict])]


def _heading(metric: Metric, with_block: bool) -> str:
    return f"{metric.block}." * with_block + metric.name + f" ({metric.unit})" * bool(metric.unit)


def _doubt(bound: str) -> int:
    """0 for no bound, 1 for a proved one, and more for any other."""
    return 0 if not bound else 1 if bound.startswith(_PROVED) else 3 if bound.startswith(_VOID) else 2


def _ends(interval: Interval | None) -> Sequence[float | None]:
    return interval or (None, None)


def _percent(level: float | None) -> str:
    return f"{100 * (level or 0):.6g}%"
