"""Driving a run from the event loop, at a chosen speed."""

import time

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ...framework.graph.document import Document
from .child import Child
from .edits import differences, edits_between, with_edits
from .increments import Packed, Unpacker
from .messages import Advance, Probe, Problem, Progress, Source, Start, Stop, Update

_MILLISECONDS_A_FRAME = 15
_GRACE_MILLISECONDS = 1000


class Runner(QObject):
    changed = Signal()
    """There is a new `latest` or `progress`, or the run has started, paused or ended."""
    ended = Signal()
    remarked = Signal(str)
    """With what became of a new value, unless it simply took effect."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.latest = Update()
        self.progress: Progress | None = None
        self.running = self.paused = False
        self.ticks_a_second: float | None = None
        """None for as fast as it will go."""
        self.child = Child(self)
        self.child.answered.connect(self._answered)
        self.child.progressed.connect(self._progressed)
        self.child.crashed.connect(self._crashed)
        self.serial = 0
        """It counts the runs. One that is repeated for a scope's sake keeps its number."""
        self._offered = Document()  # the last graph whose values the engine has had, or is about to have
        self._expected = Document()  # the graph of the run, once the engine has taken those
        self._compared: tuple[Document | None, bool] = None, False
        self._values: Document | None = None
        self._views: Document | None = None
        self._probe: Probe | None = None
        self._unpacker = Unpacker()
        self._stale = False  # the engine must be asked, even if no tick is due
        self._next: Start | Stop | None = None
        self._owed = 0.0  # ticks that have been allowed and not yet asked for
        self._hurry_to = 0
        self._resuming = False  # Run was pressed in a pause, and the engine has not answered since
        self._clock = self._asked_at = 0.0
        self._timer = QTimer(self, interval=_MILLISECONDS_A_FRAME, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._ask)
        self._grace = QTimer(self, singleShot=True, interval=_GRACE_MILLISECONDS)
        self._grace.timeout.connect(self._give_up_waiting)

    @property
    def reached(self) -> int:
        """The tick that the run is at, or is hurrying back to."""
        return max(self.latest.tick, self._hurry_to)

    def start(self, document: Document, paused: bool = False, hurry_to: int = 0) -> None:
        """Up to the tick `hurry_to` it goes at full speed, even if it is paused."""
        repeats = hurry_to > 0 and self.latest.course is not None and not self.outdated(document)
        self.serial += not repeats
        self.latest, self.progress, self.running, self.paused = Update(), None, True, paused
        self._offered, self._values, self._views = document, None, None
        self._owed, self._hurry_to, self._resuming = 0.0, hurry_to, False
        self._expect(document)
        self._interrupt(Start(document, self._probe, repeats))
        self._timer.start()
        self.changed.emit()

    def pause(self, paused: bool) -> None:
        self.paused, self._owed, self._hurry_to = paused, 0.0, 0
        self._stale = True
        self.changed.emit()

    def resume(self) -> None:
        """Go on from a pause, or from the start if the engine has just died."""
        self._resuming = True
        self.pause(False)

    def step(self) -> None:
        self._owed, self.paused = self._owed + 1 if self.paused else 1, True
        self.changed.emit()

    def follow(self, document: Document) -> None:
        """Give the run the graph's values. Changes to its blocks and wires wait for the next run."""
        if self.running and edits_between(self._offered, document):
            self._offered, self._values, self._stale = document, document, True
            self._expect(with_edits(self._expected, edits_between(self._expected, document)))

    def redraw(self, document: Document) -> None:
        """Draw the run's scopes with the settings that they have in this graph."""
        self._views, self._stale = document, True
        self._ask()

    def outdated(self, document: Document) -> bool:
        """Whether the graph now differs from the one that ran, in more than its looks."""
        if document is not self._compared[0]:
            self._compared = document, bool(differences(self._expected, document))
        return self._compared[1]

    def probe(self, source: Source | None, copy: int = 1) -> None:
        self._probe, self._stale = source and Probe(source, copy), self._stale or source is not None
        self.latest = self.latest._replace(sample=None)
        self._ask()

    def stop(self) -> None:
        """End the run where it is. What has been drawn stays."""
        if self.running:
            self._resuming = False
            self._interrupt(Stop())
            self._end()

    def reset(self) -> None:
        self.stop()
        self.latest, self.serial = Update(), self.serial + 1
        self.changed.emit()

    def close(self) -> None:
        self._grace.stop()
        self._timer.stop()
        if self.running:
            self.child.kill()
        self.running = False
        self.child.release()

    def _expect(self, document: Document) -> None:
        self._expected, self._compared = document, (None, False)

    def _interrupt(self, request: Start | Stop) -> None:
        self._next = request
        if self.child.busy:  # perhaps for ever
            self._grace.start()
        else:
            self._ask()

    def _give_up_waiting(self) -> None:
        self.child.kill()
        self.child.warm_up()
        self._next = None if isinstance(self._next, Stop) else self._next
        self._ask()

    def _end(self) -> None:
        self._timer.stop()
        self.running = self.paused = False
        self.progress, self._owed, self._hurry_to = None, 0.0, 0
        self._values = None
        if self.latest.course:
            self._expect(self.latest.course.document)
        self._ask()
        self.changed.emit()
        self.ended.emit()

    def _ask(self) -> None:
        now = time.perf_counter()
        elapsed, self._clock = now - self._clock, now
        moving = self.running and not self.paused and self.latest.tick
        speed = None if self.latest.paces_itself else self.ticks_a_second
        if moving and speed:
            self._owed = min(self._owed + elapsed * speed, speed / 4 + 1)
        if self.child.busy:
            return
        ticks = None if moving and speed is None else int(self._owed)
        if (behind := self._hurry_to - self.latest.tick) > 0:
            ticks, self._owed = behind, behind
        if self._next is not None:
            request, self._next = self._next, None
            self.child.ask(request)
        elif self.child.holds_run and self.latest.tick and (ticks != 0 or self._stale):
            self._owed, self._stale, self._asked_at = self._owed - (ticks or 0), False, now
            advance = Advance(ticks, self._probe, self._values, self._views, self.paused and behind <= 0)
            self._values = self._views = None
            self.child.ask(advance)

    def _answered(self, answer: Update | Packed) -> None:
        update = self._unpacker.unpack(answer) if isinstance(answer, Packed) else answer
        self._grace.stop()
        self._resuming = False
        if isinstance(self._next, Start):  # this is about a run that has been left
            self._ask()
            return
        if self.running or (self.latest.tick and update.tick):
            last = self.latest
            self.latest = update._replace(table=update.table or last.table, course=update.course or last.course)
            self.progress = None
            if update.course and self._values is None:
                self._expect(update.course.document)
            if update.remark:
                self.remarked.emit(update.remark)
        if self.running and update.finished:
            self._end()
            return
        if not self.running or time.perf_counter() - self._asked_at >= _MILLISECONDS_A_FRAME / 2 / 1000:
            self._ask()  # before painting, so that the engine works meanwhile
        self.changed.emit()

    def _progressed(self, progress: Progress) -> None:
        self.progress = progress if self.running else None
        self.changed.emit()

    def _crashed(self, problem: Problem) -> None:
        self._stale = False
        if self._next is not None:
            self._grace.stop()
            self._give_up_waiting()
        elif self._resuming and not problem.block:
            self.start(self._offered)
        elif self.running:
            self.latest = self.latest._replace(finished=True, problems=[problem, *self.latest.problems])
            self._end()
        self.child.warm_up()
