"""Pictures painted to a file by matplotlib."""

import io
import textwrap
import warnings as python_warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..files.saving import saving
from .page import Label, Page, title_of
from .pictures import Curve, Entry, Flag, Picture, Plot
from .styles import DASHES
from .views import composed, names_that_fit

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")

_INK = "#222222"
_WARNING = "#b03018"
_SCREEN_WIDTH = 11  # inches
_SCREEN_DPI, _PRINT_DPI, _MOST_PIXELS = 130, 600, 8000
_LEAST_DPI = 20  # below it, small letters cannot be set
_HANDLE = 4.4  # the width of a legend's sample and of the gaps round it, in heights of the font
_NO_ROOM = "constrained_layout not applied"  # how matplotlib's warning begins
STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a label is a user's text, never markup
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.6,
    "grid.alpha": 0.25,
    "pdf.fonttype": 42,  # TrueType; journals refuse matplotlib's usual Type 3
    "pdf.use14corefonts": False,
    "svg.fonttype": "path",
    "text.usetex": False,
    "savefig.bbox": "standard",  # any other would change the width
}
_IN_PRINT: Any = {
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width", "ytick.minor.width"), 0.5),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"), 2),
    **dict.fromkeys(("figure.constrained_layout.w_pad", "figure.constrained_layout.h_pad"), 0.02),
    "axes.labelpad": 2,
    "grid.linewidth": 0.4,
    "hatch.linewidth": 0.4,
}
_SERIF: Any = {"font.family": ["STIXGeneral", "DejaVu Sans"], "mathtext.fontset": "stix"}  # both come with matplotlib

Size = tuple[float, float]
"""In inches."""


def save_figure(
    pictures: Sequence[Picture], path: Path, warnings: Sequence[str] = (), width: str | None = None
) -> None:
    """The pictures as their scopes drew them."""
    save_page(list(map(composed, pictures)), path, warnings, Page.of_width(width))


def save_page(pictures: Sequence[Picture], path: Path, warnings: Sequence[str], page: Page) -> None:
    """The pictures are composed ones. The warnings go at the foot, so that a doubtful bound travels with them."""
    with saving(path, FIGURE_SUFFIXES) as scratch:
        _Painter(page).write(pictures, warnings, scratch, path.suffix[1:].lower())


def preview(picture: Picture, warnings: Sequence[str], page: Page, pixels: tuple[int, int]) -> tuple[bytes, Size]:
    """A PNG that fits in so many pixels, and the size of the figure."""
    file = io.BytesIO()
    size = _Painter(page).write([picture], warnings, file, "png", pixels)
    return file.getvalue(), size


class _Legend(NamedTuple):
    curves: list[Curve]
    texts: list[str]
    columns: int
    is_beside_title: bool


class _Painter:
    def __init__(self, page: Page) -> None:
        self._page = page
        self._width = page.width or _SCREEN_WIDTH
        self._scale = 0.7 if page.width else 1.0  # of lines and symbols

    def write(
        self, pictures: Sequence[Picture], warnings: Sequence[str], file: Path | io.BytesIO, form: str,
        pixels: tuple[int, int] | None = None,
    ) -> Size:  # fmt: skip
        import matplotlib
        from matplotlib.figure import Figure

        page = self._page
        style = STYLE | {"font.size": page.font_size} | (_IN_PRINT if page.width else {})
        with matplotlib.rc_context(style | (_SERIF if page.serif else {})), python_warnings.catch_warnings():
            python_warnings.filterwarnings("error" if page.width else "ignore", _NO_ROOM)
            legends, foot = list(map(self._legend, pictures)), self._foot(warnings)
            heights = list(map(self._height, pictures, legends))
            size = self._width, page.height or min(60, sum(heights) + 1.3 * len(foot) * page.font_size / 72)
            figure = Figure(figsize=size, layout="constrained")
            panels = figure.subfigures(len(pictures), 1, height_ratios=heights, squeeze=False)
            for panel, picture, legend in zip(panels[:, 0], pictures, legends, strict=True):
                self._paint_picture(panel, picture, legend)
            if foot:
                figure.supxlabel("\n".join(foot), x=0.01, ha="left", fontsize=page.font_size - 1, color=_WARNING)
            dpi = min(_PRINT_DPI if page.width else _SCREEN_DPI, _MOST_PIXELS / max(size))
            try:
                dpi = max(min(pixels[0] / size[0], pixels[1] / size[1]), _LEAST_DPI) if pixels else dpi
                with np.errstate(over="ignore"):  # in the ticks beyond the end of an axis that reaches 1e300
                    figure.savefig(file, format=form, dpi=dpi)
            except UserWarning as warning:
                if _NO_ROOM not in str(warning):
                    raise
                cure = "make it larger, or the font smaller, or show fewer plots"
                raise InputError(f"the labels leave no room for the plots in a figure of this size: {cure}") from None
        return size

    def _height(self, picture: Picture, legend: _Legend) -> float:
        """In inches: room for its plots, and for the lines of its title, time axis and legend."""
        line = 1.3 * self._page.font_size / 72
        lines = 4 + bool(picture.flags) + (0 if legend.is_beside_title else -(-len(legend.texts) // legend.columns))
        return lines * line + max(5.5 * line, min(1.5, 0.15 * self._width)) * (picture.height() - 0.5)

    def _markup(self, label: Label) -> str:
        """Only in a label that was typed for the figure do $ signs mean mathematics."""
        return self._page.labels.get(label, label.text.replace("$", r"\$"))

    def _write(self, setter: Any, label: Label, **style: Any) -> None:
        if text := self._markup(label):
            self._points(text)
            setter(text, parse_math=True, **style)

    def _points(self, markup: str) -> float:
        """Its width. This is where bad mathematics is found."""
        from matplotlib.backends.backend_agg import RendererAgg
        from matplotlib.cbook import is_math_text
        from matplotlib.font_manager import FontProperties

        renderer: Any = RendererAgg
        try:
            measure = renderer(1, 1, 4 * 72).get_text_width_height_descent
            return float(measure(markup, FontProperties(), is_math_text(markup))[0]) / 4
        except ValueError as error:
            cause = str(error).strip().splitlines()[-1].partition("Exception: ")[2].partition("  (at char")[0]
            raise InputError(f"the mathematics in '{markup}' cannot be set: {cause}") from None

    def _foot(self, warnings: Sequence[str]) -> list[str]:
        letters = int(self._width * 72 / ((0.44 if self._page.serif else 0.55) * (self._page.font_size - 1)))
        lines = [line for each in warnings[:6] for line in textwrap.wrap(f"Warning: {each}", letters, max_lines=3)]
        return lines + [f"and {len(warnings) - 6} more"] * (len(warnings) > 6)

    def _legend(self, picture: Picture) -> _Legend:
        """In as many columns as fit."""
        entries = [(curve, self._markup(Label("legend", picture.label_of(curve)))) for curve in picture.legend()]
        # No new label hides that a bound may not hold.
        texts = [text if curve.mark in text else f"{text} ({curve.mark})" for curve, text in entries if text]
        widths = np.array([self._points(text) + _HANDLE * self._page.font_size for text in texts])

        def row(columns: int) -> float:
            return sum(float(column.max(initial=0)) for column in np.array_split(widths, max(columns, 1)))

        room, title = 72 * self._width, 1.4 * self._points(self._markup(title_of(picture)))
        is_beside_title = not self._page.width and len(texts) <= 10 and title + row(min(len(texts), 5)) <= room
        most = min(len(texts), 5) if is_beside_title else len(texts)
        columns = next((count for count in range(most, 1, -1) if row(count) <= room), 1)
        return _Legend([curve for curve, text in entries if text], texts, columns, is_beside_title)

    def _paint_picture(self, panel: Any, picture: Picture, legend: _Legend) -> None:
        size = self._page.font_size + (0 if self._page.width else 2)
        self._write(panel.suptitle, title_of(picture), x=0.01, ha="left", fontweight="bold", fontsize=size)
        columns = picture.columns()
        grid = panel.add_gridspec(1, len(columns))
        handles: dict[Entry, Any] = {}
        timeline = None
        for number, column in enumerate(columns):
            cells = grid[0, number].subgridspec(len(column), 1, height_ratios=[plot.height() for plot in column])
            first_over_time = next((plot for plot in column if not plot.across), None)
            for row, plot in enumerate(column):
                axes = panel.add_subplot(cells[row], sharex=None if plot.across else timeline)
                timeline = timeline if plot.across else timeline or axes
                for curve in sorted(plot.curves, key=lambda each: not each.trial):
                    handle = self._paint_curve(axes, curve, plot, len(columns))
                    handles |= {curve.entry: handle} if curve.label else {}
                self._dress(axes, plot, picture)
                if not plot.across:
                    self._paint_flags(axes, picture, named=plot is first_over_time)
                if plot.across or plot is column[-1]:
                    across = plot.axes.across or "" if plot.across else picture.time_base.label
                    self._write(axes.set_xlabel, Label("axis", across))
                else:
                    axes.tick_params(labelbottom=False)
            panel.align_ylabels(panel.axes[-len(column) :])
        if legend.texts:
            self._paint_legend(panel, legend, handles)

    def _paint_legend(self, panel: Any, legend: _Legend, handles: dict[Entry, Any]) -> None:
        painted = panel.legend(
            [handles[curve.entry] for curve in legend.curves],
            legend.texts,
            loc="outside upper right" if legend.is_beside_title else "outside lower center",
            ncols=legend.columns,
            frameon=False,
            columnspacing=1.2,
            handletextpad=0.5,
            handlelength=2.2,
            labelspacing=0.25,
            borderpad=0.1,
            borderaxespad=0.2,
        )
        for sample, text, curve in zip(painted.legend_handles, painted.get_texts(), legend.curves, strict=True):
            text.set_parse_math(True)
            if curve.style == "discs":
                sample.set_markersize(8 * self._scale)

    def _paint_flags(self, axes: Any, picture: Picture, named: bool) -> None:
        low, high = axes.get_xlim()
        for flag in (each for each in picture.flags if low <= each.time <= high):
            axes.axvline(flag.time, linewidth=0.7 * self._scale, linestyle=(0, DASHES), color=_INK, alpha=flag.opacity)

        def reach(flag: Flag) -> float:
            share = self._points(self._markup(Label("change", flag.label))) / (72 * self._width)
            return 1.3 * share * len(picture.columns()) * float(high - low)

        for flag, middle in names_that_fit(picture.flags, (low, high), reach) if named else ():
            at = {"xy": (middle, 1.02), "xycoords": ("data", "axes fraction"), "ha": "center", "va": "bottom"}
            self._write(axes.annotate, Label("change", flag.label), fontsize="small", alpha=flag.opacity, **at)

    def _dress(self, axes: Any, plot: Plot, picture: Picture) -> None:
        from matplotlib.ticker import FuncFormatter, MaxNLocator

        self._write(axes.set_ylabel, Label("axis", plot.axes.label))
        axes.set_ylim(*plot.limits)
        if plot.axes.log:
            axes.set_yscale("log")
            decades = plot.limits[1] / plot.limits[0]
            named = "" if decades >= 300 else "25" if decades >= 4 else "23456789"
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}" * (f"{value:e}"[0] in named)))
        if plot.across:
            axes.set_xlim(*plot.across)
            axes.set_aspect("equal" if plot.axes.equal else "auto")
        else:
            axes.set_xlim(*picture.span or picture.extent())
            in_ticks = not picture.time_base.is_known
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=in_ticks, steps=[1, 2, 5, 10]))
        if plot.axes.bare:
            axes.set_axis_off()
        elif rows := plot.axes.rows:
            every = 1 + len(rows) // 20
            names = [self._markup(Label("axis", name)) for name in rows[::every]]
            list(map(self._points, names))
            axes.set_yticks(range(0, -len(rows), -every), names, parse_math=True)
        else:
            axes.grid(True)

    def _paint_curve(self, axes: Any, curve: Curve, plot: Plot, columns: int) -> Any:
        """Returns what stands for it in the legend."""
        from matplotlib.colors import to_rgba

        scale, x, colour = self._scale, curve.times, to_rgba(curve.colour or _INK, curve.opacity)
        disc = plot.nodes.diameter(min(300, 60 * self._width / columns)) * 0.75 if plot.nodes else 0  # in points
        dots = {"color": colour, "linestyle": ""}
        pattern = (0, curve.pattern) if curve.pattern else "solid"
        if curve.style == "discs":
            return axes.plot(x, curve.y, marker="o", markersize=disc, markeredgewidth=0, zorder=2.5, **dots)[0]
        if curve.style == "ring":
            return axes.plot(x, curve.y, marker="o", markersize=disc + 4, fillstyle="none", zorder=3, **dots)[0]
        if curve.style == "marked":
            size = max(5 * scale, disc)
            return axes.plot(x, curve.y, marker="x", markersize=size, markeredgewidth=scale, zorder=3, **dots)[0]
        if curve.style == "points":
            size = scale * (3.5 if curve.variant else 2)
            look = {"markersize": size, "markeredgewidth": 0.6 * scale, "fillstyle": "none" if curve.variant else None}
            return axes.plot(x, curve.y, marker=curve.symbol, zorder=2 if plot.across else 1.8, **look, **dots)[0]
        if curve.style == "text":
            for at_x, y, text in zip(x, curve.y, curve.texts, strict=True):
                size = min(self._page.font_size, 0.7 * disc or self._page.font_size)
                axes.text(at_x, y, text, color=colour, ha="center", va="center_baseline", fontsize=size, clip_on=True)
            return None
        if curve.top is None and curve.style != "area":
            width = min(1.1 * scale, disc / 12) if disc else 1.1 * scale
            return axes.plot(x, curve.y, color=colour, linestyle=pattern, linewidth=width)[0]
        edge = to_rgba(colour, curve.edge_opacity)
        filling: dict[str, Any] = {"facecolor": "none" if curve.mark or curve.trial else colour, "edgecolor": edge}
        filling |= {"hatch": "////" if curve.mark else None, "linestyle": pattern}
        filling |= {"linewidth": 0 if curve.style == "marks" else 0.6 * scale}
        if curve.style == "area":
            return axes.fill(x, curve.y, **filling)[0]
        return axes.fill_between(x, curve.y, curve.top, **filling)
