"""Pictures painted to a file by matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..files import check_destination, replacing
from .pictures import OPACITY, TICK_LABEL, Curve, Picture, Plot

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")

_INK = "#222222"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a label is a user's text, never markup
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "pdf.fonttype": 42,
}


def save_figure(pictures: Sequence[Picture], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    check_destination(path, FIGURE_SUFFIXES)
    heights = [picture.height() for picture in pictures]
    with matplotlib.rc_context(_STYLE), replacing(path) as scratch:
        figure = Figure(figsize=(11, min(60, 0.4 + 1.6 * sum(heights))), layout="constrained")
        panels = figure.subfigures(len(pictures), 1, height_ratios=heights, squeeze=False)
        for panel, picture in zip(panels[:, 0], pictures, strict=True):
            _paint_picture(panel, picture)
        figure.savefig(scratch, dpi=130)


def _paint_picture(panel: Any, picture: Picture) -> None:
    panel.suptitle(picture.title, x=0.01, ha="left", fontweight="bold", fontsize=11)
    columns = picture.columns()
    grid = panel.add_gridspec(max(map(len, columns)), len(columns))
    handles: dict[str, Any] = {}
    for number, column in enumerate(columns):
        for row, plot in enumerate(column):
            axes = panel.add_subplot(grid[row, number], sharex=panel.axes[0] if panel.axes else None)
            handles |= {curve.label: _paint_curve(axes, curve) for curve in plot.curves}
            _dress(axes, plot)
            axes.tick_params(labelbottom=plot is column[-1])
        axes.set_xlabel(TICK_LABEL)
    labels = [curve.label for curve in picture.legend()]
    if labels:
        artists = [handles[label] for label in labels]
        panel.legend(artists, labels, loc="outside upper right", ncols=min(len(labels), 5), frameon=False)


def _dress(axes: Any, plot: Plot) -> None:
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
    axes.margins(x=0.005)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if plot.axes.rows:
        every = 1 + len(plot.axes.rows) // 20
        axes.set_yticks(range(0, -len(plot.axes.rows), -every), plot.axes.rows[::every])
    else:
        axes.grid(True)


def _paint_curve(axes: Any, curve: Curve) -> Any:
    colour = curve.colour or _INK
    if curve.top is not None:
        return axes.fill_between(curve.x, curve.y, curve.top, color=colour, alpha=OPACITY[curve.style], lw=0)
    if curve.style == "points":
        return axes.plot(curve.x, curve.y, ".", color=colour, markersize=3.5)[0]
    return axes.plot(curve.x, curve.y, color=colour, linestyle=curve.style, linewidth=1.1)[0]
