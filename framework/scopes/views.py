"""From what a scope drew to what is seen: with earlier trials behind it, zoomed, and with some curves hidden."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..time_base import TimeBase
from .history import ROOM
from .pictures import Change, Curve, Entry, Flag, Overlay, Picture, Plot, Range
from .ranges import fitted
from .styles import colours_besides
from .traces import Axes


class Trials(NamedTuple):
    """The current run of a graph, and those to draw behind it."""

    name: str = ""
    changes: Sequence[Change] = ()
    earlier: Sequence[Overlay] = ()


class View(NamedTuple):
    hidden: frozenset[Entry] = frozenset()
    log: bool | None = None
    """None leaves each plot its own scale."""
    span: Range | None = None
    """The times that are zoomed to."""
    only: Axes | None = None
    """The one plot to show."""


def composed(picture: Picture, trials: Trials = Trials()) -> Picture:  # noqa: B008
    """Ready for a painter. An earlier curve that is just the same as the current one is left out."""
    plots = [plot._replace(curves=_entered(plot, picture.time_base)) for plot in picture.plots]
    flags = list(_flags(trials.changes, picture.time_base, ""))
    spare = colours_besides({curve.colour for plot in plots for curve in plot.curves})
    for trial in trials.earlier:
        for old in (each for each in trial.pictures if each.name == picture.name):
            name = trial.name if old.run == picture.run else f"{trial.name}, {old.shows}"
            time_base = old.time_base if old.time_base.unit == picture.time_base.unit else picture.time_base
            plots = _overlaid(plots, old._replace(time_base=time_base), name, spare)
            flags += _flags(trial.changes, time_base, name)
    return _told_apart(picture._replace(plots=plots, flags=flags, trial=trials.name))


def seen(picture: Picture, view: View, most: int = ROOM) -> Picture:
    """A composed picture in that view. A curve has its real samples if no more than `most` are in sight."""
    ticks: dict[int, Range] = {}

    def detailed(curve: Curve) -> Curve:
        if not curve.samples or not (view.span or most > ROOM):
            return curve
        if view.span and id(curve.time_base) not in ticks:
            ticks[id(curve.time_base)] = ticks_in(view.span, curve.time_base)
        return _detailed(curve, ticks.get(id(curve.time_base), (-np.inf, np.inf)), most)

    plots = []
    for plot in [each for each in picture.plots if each.axes == view.only] or picture.plots:
        shown = plot._replace(curves=[curve for curve in plot.curves if curve.entry not in view.hidden])
        if view.log not in (None, plot.axes.log) and not (plot.axes.rows or plot.across):
            shown = shown._replace(axes=replace(plot.axes, log=bool(view.log)))
        has_others = shown.curves and (len(shown.curves) < len(plot.curves) or shown.curves[-1].trial)
        if shown.axes != plot.axes or (has_others and not plot.nodes):
            shown = fitted(shown)
        plots.append(shown._replace(curves=list(map(detailed, shown.curves))))
    trials = {"", *(curve.trial for plot in plots for curve in plot.curves)}
    return picture._replace(plots=plots, span=view.span, flags=[each for each in picture.flags if each.trial in trials])


def ticks_in(span: Range, time_base: TimeBase) -> tuple[int, int]:
    """The first and the last tick between those times."""
    return _first_from(span[0], time_base), _first_from(np.nextafter(span[1], np.inf), time_base) - 1


def nearest_tick(time: float, time_base: TimeBase) -> int:
    after = _first_from(time, time_base)
    return min(after, max(after - 1, 0), key=lambda tick: abs(time_of(tick, time_base) - time))


def time_of(tick: float, time_base: TimeBase) -> float:
    return float(time_base.times(np.array([tick], float))[0])


def _first_from(time: float, time_base: TimeBase) -> int:
    if time_base.stamps is not None:
        ticks = range(len(time_base.stamps))
    else:
        near = max(0, int(min(max(time / (time_base.tick or 1), 0), 2**62)) - 1)
        ticks = range(near, near + 3)
    return ticks.start + bisect_left(ticks, time, key=lambda tick: time_of(tick, time_base))


def _detailed(curve: Curve, ticks: Range, most: int) -> Curve:
    assert curve.samples
    numbers = curve.samples.around(*ticks)
    if not numbers or len(numbers) > most * curve.width:
        return curve
    buckets = curve.samples.buckets(numbers, most)
    x, y, top = curve.samples.shape.points(buckets)
    if not curve.samples.complete and numbers.stop == curve.samples.length:
        later = curve.x > x[-1]
        x, y = np.append(x, curve.x[later]), np.append(y, curve.y[later])
        top = None if top is None or curve.top is None else np.append(top, curve.top[later])
    return curve._replace(x=x, y=y, top=top, width=-(-len(numbers) // len(buckets.first)))


def _entered(plot: Plot, time_base: TimeBase, trial: str = "") -> list[Curve]:
    """A curve with no label, such as an ellipse's rim, goes with the latest of its colour that has one."""
    labels = {curve.colour: curve.label for curve in reversed(plot.curves) if curve.label}
    curves = []
    for curve in plot.curves:
        labels[curve.colour] = label = curve.label or ("" if plot.nodes else labels.get(curve.colour, ""))
        curves.append(curve._replace(entry=Entry(trial, label), time_base=TimeBase() if plot.across else time_base))
    return curves


def _overlaid(plots: list[Plot], old: Picture, name: str, spare: Iterator[str]) -> list[Plot]:
    """Its curves take colours that are not yet in use, and when none is left, their own made pale."""
    earlier = {(plot.axes.label, plot.axes.across): plot for plot in old.plots if not (plot.axes.rows or plot.nodes)}
    colours: dict[str | None, str | None] = defaultdict(lambda: next(spare, None))
    overlaid = []
    for plot in plots:
        match, curves = earlier.get((plot.axes.label, plot.axes.across)), list(plot.curves)
        for curve in _entered(match, old.time_base, name) if match else ():
            if curve.style != "text" and not any(_same(curve, each) for each in plot.curves if not each.trial):
                colour = colours[curve.colour]
                curves.append(curve._replace(colour=colour or curve.colour, pale=not colour))
        overlaid.append(plot._replace(curves=curves))
    return overlaid


def _same(old: Curve, new: Curve) -> bool:
    """During a run, for as far as the new one has come."""
    if (old.style, old.label, old.colour, old.time_base.tick) != (new.style, new.label, new.colour, new.time_base.tick):
        return False
    pairs = (old.y, new.y), (old.top, new.top), (old.x, new.x)
    return all(a is None or b is None or np.array_equal(a[: len(b)], b, equal_nan=True) for a, b in pairs)


def _flags(changes: Sequence[Change], time_base: TimeBase, trial: str) -> Iterator[Flag]:
    return (Flag(time_of(change.tick, time_base), change.text, trial) for change in changes)


def names_that_fit(flags: Sequence[Flag], span: Range, reach: Callable[[Flag], float]) -> Iterator[tuple[Flag, float]]:
    """With the middle of each name, which takes `reach` of time. Of crowded changes, the last is named."""
    (low, high), free = span, np.inf
    for flag in sorted((each for each in flags if low <= each.time <= high), reverse=True):
        half = reach(flag) / 2
        if (middle := min(max(flag.time, low + half), high - half)) + half <= free:
            free = middle - half
            yield flag, middle


def _told_apart(picture: Picture) -> Picture:
    """Bands that share a plot differ in their edges, and so do lines and points that would look alike."""
    variants: dict[Entry, int] = {}
    for plot in picture.plots:
        alike: dict[object, list[Entry]] = defaultdict(list)
        for curve in plot.curves:
            group = alike[curve.style if curve.style in ("band", "points") else (curve.style, curve.colour)]
            if curve.label and curve.entry not in group:
                variants[curve.entry] = max(variants.get(curve.entry, 0), len(group))
                group.append(curve.entry)
    return picture.with_curves(lambda c: c._replace(variant=variants[c.entry]) if c.label and variants[c.entry] else c)
