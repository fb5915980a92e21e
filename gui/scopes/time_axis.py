"""What all the scopes of a window share along their time axis: the zoom, the pointer and the two cursors."""

from PySide6.QtCore import QObject, Signal

from ...framework.scopes.pictures import Range
from ...framework.scopes.views import nearest_tick, time_of
from ...framework.time_base import TimeBase
from .panel import moved

_FIRST_SPAN = 500  # ticks that a long run's scopes show at first
_CURSOR_STEPS = 100  # across the plot, at the most


class TimeAxis(QObject):
    zoomed = Signal()
    was_reset = Signal()
    cursors_moved = Signal()
    pointed = Signal(object)
    """With the time under the pointer, or None."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.whole: Range | None = None
        self.span: Range | None = None
        """The times that are zoomed to."""
        self.cursors: list[float] = []
        self._time_base, self._last = TimeBase(), 0

    def follow(self, time_base: TimeBase, tick: int, steps: int) -> None:
        """A run is at that tick of so many. Its axis doubles as it goes, and so seldom moves."""
        if time_base.label != self._time_base.label:
            self.span, self.cursors = None, []
        ticks = _FIRST_SPAN
        while ticks < tick:
            ticks *= 2
        self._time_base, self._last = time_base, tick - 1
        low, high = time_of(-0.5, time_base), time_of(max(min(ticks, steps), 2) - 0.5, time_base)
        # Time stamps that are yet to come can only be guessed, and each frame would guess anew.
        if not (tick < steps and self.whole and time_base.stamps and self._holds(low, high)):
            self.whole = low, max(high, low + 1e-9)

    def zoom(self, span: Range | None) -> None:
        self.span = span
        (self.zoomed if span else self.was_reset).emit()

    def move(self, shift: float, factor: float) -> None:
        """Pan by a share of what is in sight, and zoom about cursor A if that is in sight."""
        if span := self.span or self.whole:
            about = next((time for time in self.cursors if span[0] < time < span[1]), None)
            low, high = moved(span, shift, factor, about)
            if 1e-12 * max(abs(low), abs(high), 1e-3) < high - low < 1e18:
                self.zoom((low, high))

    def toggle_cursors(self) -> None:
        low, high = self.span or self.whole or (0, 0)
        self.cursors = [] if self.cursors else [self.snapped(low + share * (high - low)) for share in (1 / 3, 2 / 3)]
        self.cursors_moved.emit()

    def place_cursor(self, number: int, time: float) -> None:
        self.cursors[number] = self.snapped(time)
        self.cursors_moved.emit()

    def step_cursor(self, number: int, steps: int) -> None:
        """By a sample, or by more where samples are too close to see."""
        if self.cursors and (span := self.span or self.whole):
            time, step = self.cursors[number], steps * (span[1] - span[0]) / _CURSOR_STEPS
            tick = nearest_tick(time, self._time_base)
            while 0 <= (tick := tick + steps) <= self._last and time_of(tick, self._time_base) == time:
                pass  # several ticks may share a stamp
            further = max if steps > 0 else min
            self.place_cursor(number, min(max(further(time + step, time_of(tick, self._time_base)), span[0]), span[1]))

    def snapped(self, time: float) -> float:
        return time_of(min(nearest_tick(time, self._time_base), max(self._last, 0)), self._time_base)

    def _holds(self, low: float, high: float) -> bool:
        assert self.whole
        return time_of(self._last, self._time_base) <= self.whole[1] < high + (high - low)
