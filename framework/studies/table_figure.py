"""A sweep's figure, sized for a journal: one column for one plot, two columns for more."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, plural
from ..errors import excerpt
from ..files.saving import saving
from ..scopes.figure import FIGURE_SUFFIXES, STYLE
from ..scopes.styles import palette_colour
from .columns import HIGH, LOW, Columns, cells_of
from .panels import Panel, across, axis_label, panels

_COLUMN_INCHES, _PAGE_INCHES, _ROW_INCHES = 3.5, 7.16, 2.4
_MARKERS = "os^Dv<>Ph"  # with the dashes, they tell lines apart in grey
_ALARM = "#B00020"
_DASHES = ("-", "--", "-.", ":")


def save_table_figure(table: Columns, path: Path, metrics: Sequence[str], x: str | None = None) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    found = panels(table, metrics, x)
    labels = list(dict.fromkeys(series.label for panel in found for series in panel.series))
    alike = sum(panel.quantity == found[0].quantity for panel in found)
    columns = alike if 1 < alike <= 4 else 2 if len(found) == 4 else min(len(found), 3)
    rows, width = -(-len(found) // columns), _COLUMN_INCHES if columns == 1 else _PAGE_INCHES
    in_legend = max(1, min(len(labels) + 2, int(width * 15 / (max(map(len, labels)) + 8))))
    height = rows * _ROW_INCHES + 0.17 * -(-len(labels) // in_legend)
    with matplotlib.rc_context(STYLE | {"font.size": 8}), saving(path, FIGURE_SUFFIXES) as scratch:
        figure = Figure(figsize=(width, min(60, height)), layout="constrained")
        handles: dict[str, Any] = {}
        first_of: dict[str, Any] = {}
        for index, panel in enumerate(found, 1):
            axes = figure.add_subplot(rows, columns, index, sharey=first_of.get(panel.quantity))
            first_of.setdefault(panel.quantity, axes)
            handles |= _paint(axes, table, panel, labels, across(table, x))
        for quantity, axes in first_of.items():
            values = [series.y for panel in found if panel.quantity == quantity for series in panel.series]
            _scale(axes, "y", np.concatenate(values))
        handles = {label: handles[label] for label in labels} | handles  # the series come first
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=in_legend, frameon=False)
        if warned := sum(bool(cell.warnings) for cell in cells_of(table)):  # a bound that is drawn may not hold
            figure.supxlabel(f"{plural(warned, 'cell')} gave warnings: see the table", fontsize=7, color=_ALARM)
        figure.savefig(scratch, dpi=300)


def _paint(axes: Any, table: Columns, panel: Panel, labels: list[str], name: str) -> dict[str, Any]:
    x, words = table[name], table[name].dtype.kind == "U"
    if words:
        places = {word: place for place, word in enumerate(dict.fromkeys(x.tolist()))}
        x = np.array([places[word] for word in x.tolist()], dtype=float)
        slanted = {"rotation": 30, "ha": "right"} if sum(map(len, places)) > 30 else {}
        axes.set_xticks(range(len(places)), [excerpt(word, 24) for word in places], **slanted)
        axes.set_xlim(-0.5, len(places) - 0.5)
    else:
        axes.locator_params("x", nbins=6, integer=x.dtype.kind == "i")
        x = np.where(np.isfinite(x), x, np.nan)
        if _uneven(x[~np.isnan(x)]):
            _scale(axes, "x", x)
    handles = {}
    for number, series in enumerate(panel.series):
        index, order = labels.index(series.label), np.argsort(x[series.rows])
        aside = 0.6 * ((number + 0.5) / len(panel.series) - 0.5) if words else 0
        at = x[series.rows][order] + aside
        y, low, high = (np.where(np.isfinite(v), v, np.nan)[order] for v in (series.y, series.low, series.high))
        colour, dashes = palette_colour(index), "" if words else _DASHES[index % len(_DASHES)]
        marks = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "markerfacecolor": "none"}
        [handles[series.label]] = axes.plot(at, y, color=colour, linestyle=dashes, linewidth=1, **marks)
        axes.errorbar(at, y, np.abs([y - low, high - y]), fmt="none", color=colour, elinewidth=0.7, capsize=1.5)
        if name not in table.over and name + LOW in table and not words:
            reach = np.abs([at - table[name + end][series.rows][order] for end in (LOW, HIGH)])
            axes.errorbar(at, y, xerr=reach, fmt="none", color=colour, elinewidth=0.7, capsize=1.5)
        failed = np.array([cells_of(table)[row].status == "failed" for row in series.rows])[order]
        for label, flags, level, marker in (
            ("failed", failed, 0.03, "x"),
            ("infinite", series.y[order] == np.inf, 0.97, "^"),
        ):
            if flags.any():
                where = {"transform": axes.get_xaxis_transform(), "color": _ALARM, "markersize": 5}
                [handles[f"({label})"]] = axes.plot(at[flags], np.full(flags.sum(), level), marker, **where)
    if panel.expected is not None:
        handles["(expected)"] = axes.axhline(panel.expected, color="#555555", linewidth=0.7, linestyle=(0, (1, 2)))
    axes.set(xlabel=axis_label(table, name, [name]), ylabel=panel.quantity)
    axes.set_title(panel.title, fontsize=8)
    axes.grid(True)
    return handles


def _uneven(x: Array) -> bool:
    gaps = np.diff(np.unique(x))
    return len(gaps) > 1 and bool(gaps.max() > 3 * gaps.min())


def _scale(axes: Any, which: str, values: Array) -> None:
    """Logarithmic, if the values are positive and span decades."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    values = values[np.isfinite(values)]
    if values.size and values.min() > 0 and values.max() >= 50 * values.min():
        axes.set(**{f"{which}scale": "log"})
        axis = getattr(axes, f"{which}axis")  # matplotlib's own labels are markup, which is switched off
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
