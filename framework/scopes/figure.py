"""Pictures painted to a file by matplotlib."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..files.saving import saving
from .pictures import OPACITY, Curve, Picture, Plot

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")

_INK = "#222222"
_WARNING = "#b03018"
_CHARACTERS, _HANDLE = 165, 9  # the widths of the figure and of a legend's sample, in its letters
_MAP_PIXELS = 300  # the side of a plot of nodes
STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a label is a user's text, never markup
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.6,
    "grid.alpha": 0.25,
    "pdf.fonttype": 42,
}


def save_figure(pictures: Sequence[Picture], path: Path, warnings: Sequence[str] = ()) -> None:
    """The warnings go at the foot, so that a bound whose assumption failed never travels without them."""
    import matplotlib
    from matplotlib.figure import Figure

    heights = [picture.height() for picture in pictures]
    with matplotlib.rc_context(STYLE), saving(path, FIGURE_SUFFIXES) as scratch:
        figure = Figure(figsize=(11, min(60, 0.4 + 1.6 * sum(heights))), layout="constrained")
        panels = figure.subfigures(len(pictures), 1, height_ratios=heights, squeeze=False)
        for panel, picture in zip(panels[:, 0], pictures, strict=True):
            _paint_picture(panel, picture)
        if warnings:
            lines = [line for each in warnings[:6] for line in textwrap.wrap(f"Warning: {each}", 170, max_lines=3)]
            lines += [f"and {len(warnings) - 6} more"] * (len(warnings) > 6)
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=8, color=_WARNING)
        figure.savefig(scratch, dpi=130)


def _paint_picture(panel: Any, picture: Picture) -> None:
    panel.suptitle(picture.title, x=0.01, ha="left", fontweight="bold", fontsize=11)
    columns = picture.columns()
    grid = panel.add_gridspec(1, len(columns))
    handles: dict[str, Any] = {}
    timeline = None
    for number, column in enumerate(columns):
        cells = grid[0, number].subgridspec(len(column), 1, height_ratios=[plot.height() for plot in column])
        for row, plot in enumerate(column):
            axes = panel.add_subplot(cells[row], sharex=None if plot.across else timeline)
            timeline = timeline if plot.across else timeline or axes
            for curve in plot.curves:
                timed = curve if plot.across else curve._replace(x=picture.time_base.times(curve.x))
                handles[curve.label] = _paint_curve(axes, timed, plot)
            _dress(axes, plot, in_ticks=not picture.time_base.tick)
            if plot.across or plot is column[-1]:
                axes.set_xlabel(plot.axes.across if plot.across else picture.time_base.label)
            else:
                axes.tick_params(labelbottom=False)
    labels = [curve.label for curve in picture.legend()]
    if labels:
        artists = [handles[label] for label in labels]
        entry = max(map(len, labels)) + _HANDLE
        beside_title = 1.3 * len(picture.title) + min(len(labels), 5) * entry <= _CHARACTERS
        place, count = ("outside upper right", 5) if beside_title else ("outside lower center", _CHARACTERS // entry)
        legend = panel.legend(artists, labels, loc=place, ncols=max(1, min(len(labels), count)), frameon=False)
        for sample, curve in zip(legend.legend_handles, picture.legend(), strict=True):
            if curve.style == "discs":
                sample.set_markersize(8)


def _dress(axes: Any, plot: Plot, in_ticks: bool) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    axes.set_ylabel(plot.axes.label)
    if plot.axes.log:
        axes.set_yscale("log")
        decades = plot.limits[1] / plot.limits[0]
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(
            FuncFormatter(lambda value, _: f"{value:g}" if decades < 300 and f"{value:e}"[0] in "25" else "")
        )
    axes.set_ylim(*plot.limits)
    if plot.across:
        axes.set_xlim(*plot.across)
        axes.set_aspect("equal" if plot.axes.equal else "auto")
    else:
        axes.margins(x=0.005)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=in_ticks, steps=[1, 2, 5, 10]))
    if plot.axes.bare:
        axes.set_axis_off()
    elif plot.axes.rows:
        every = 1 + len(plot.axes.rows) // 20
        axes.set_yticks(range(0, -len(plot.axes.rows), -every), plot.axes.rows[::every])
    else:
        axes.grid(True)


def _paint_curve(axes: Any, curve: Curve, plot: Plot) -> Any:
    colour = curve.colour or _INK
    disc = 0.75 * plot.nodes.diameter(_MAP_PIXELS) if plot.nodes else 0  # in points
    if curve.style == "discs":
        return axes.plot(curve.x, curve.y, "o", color=colour, markersize=disc, markeredgewidth=0, zorder=2.5)[0]
    if curve.style == "ring":
        return axes.plot(curve.x, curve.y, "o", color=colour, markersize=disc + 4, fillstyle="none", zorder=3)[0]
    filling = {"color": colour, "alpha": OPACITY.get(curve.style), "lw": 0}
    if curve.mark:
        filling = {"facecolor": "none", "edgecolor": colour, "alpha": 0.55, "hatch": "////", "lw": 0}
    if curve.top is not None:
        return axes.fill_between(curve.x, curve.y, curve.top, **filling)
    if curve.style == "area":
        return axes.fill(curve.x, curve.y, **filling)[0]
    if curve.style == "text":
        for x, y, text in zip(curve.x, curve.y, curve.texts, strict=True):
            axes.text(x, y, text, color=colour, ha="center", va="center")
        return None
    if curve.style == "marked":
        return axes.plot(curve.x, curve.y, "x", color=colour, markersize=max(5, disc), zorder=3)[0]
    if curve.style == "points":
        return axes.plot(curve.x, curve.y, ".", color=colour, markersize=3.5)[0]
    dashes = "dotted" if curve.mark else "dashed" if curve.style == "dashed" else "solid"
    width = min(1.1, disc / 12) if disc else 1.1
    return axes.plot(curve.x, curve.y, color=colour, linestyle=dashes, linewidth=width, alpha=OPACITY.get(curve.style))[
        0
    ]
