"""The size, the lettering and the words of a saved figure."""

import re
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from ..errors import InputError
from .pictures import Picture

WIDTHS = {  # inches
    "ieee-single": 3.5,
    "ieee-double": 7.16,
    "ifac-single": 84 / 25.4,
    "elsevier-single": 90 / 25.4,
    "elsevier-double": 190 / 25.4,
}
_INCHES = {"mm": 1 / 25.4, "cm": 1 / 2.54, "in": 1.0, "pt": 1 / 72.27}  # the point is TeX's
_SHORTEST, _LONGEST = 0.75, 60


class Label(NamedTuple):
    kind: Literal["title", "axis", "legend", "change"]
    text: str


class Page(NamedTuple):
    width: float | None = None
    """In inches. With none the figure is for a screen, not for print."""
    height: float | None = None
    """With none it suits the plots."""
    font_size: float = 9
    serif: bool = False
    labels: Mapping[Label, str] = {}
    """Texts in place of the picture's own, with mathematics between $ signs."""

    @classmethod
    def of_width(cls, width: str | None) -> "Page":
        return cls() if width is None else cls(inches(width), font_size=8, serif=True)


def inches(length: str) -> float:
    """Of a preset's name, or of a number and its unit."""
    text = str(length).strip().lower()
    if (preset := re.sub(r"[ _]", "-", text)) in WIDTHS:
        return WIDTHS[preset]
    if not (found := re.fullmatch(r"(\d+[.,]?\d*|\.\d+)\s*(mm|cm|in|pt)", text)):
        ways = f"a number with mm, cm, in or pt, such as 85mm, or one of {', '.join(WIDTHS)}"
        raise InputError(f"'{length}' is not a size for a figure: give {ways}")
    size = float(found[1].replace(",", ".")) * _INCHES[found[2]]
    if not _SHORTEST <= size <= _LONGEST:
        raise InputError(f"a figure's side must be from {_SHORTEST} to {_LONGEST} inches, and {length} is not")
    return size


def title_of(picture: Picture) -> Label:
    return Label("title", f"{picture.title} ({picture.shows})" if picture.runs > 1 and picture.shows else picture.title)


def labels_of(picture: Picture) -> list[Label]:
    """Every text of its figure that can be replaced."""

    def each() -> Iterator[Label]:
        yield title_of(picture)
        for plot in picture.plots:
            if not plot.axes.bare:
                yield Label("axis", plot.axes.across or picture.time_base.label)
                yield from (Label("axis", text) for text in (plot.axes.label, *plot.axes.rows[:16]))
        yield from (Label("legend", picture.label_of(curve)) for curve in picture.legend())
        yield from (Label("change", flag.label) for flag in picture.flags)

    return [label for label in dict.fromkeys(each()) if label.text]
