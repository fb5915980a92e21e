"""The runs that the window keeps. Each is a trial, since a run is also one of a Monte Carlo study's."""

import copy
from dataclasses import dataclass, fields
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from ...framework import InputError
from ...framework.graph.document import Document
from ...framework.results.metrics_table import MetricsTable
from ...framework.scopes.pictures import Overlay
from ..editing.draft import Draft
from ..engine.edits import differences
from ..engine.messages import Course, Update
from ..engine.runner import Runner

MOST_UNNAMED, MOST_NAMED = 8, 24
_OF_THE_FILE = ("name", "folder", "source")


@dataclass(eq=False)
class Trial:
    serial: int
    number: int
    update: Update
    course: Course
    given_name: str = ""
    overlaid: bool | None = None
    """None until the user chooses. It is then overlaid only on the trial that follows it."""
    ended: bool = False
    _compared: tuple[Document, Document, list[str]] | None = None

    @property
    def name(self) -> str:
        return self.given_name or f"trial {self.number}"

    @property
    def table(self) -> MetricsTable:
        return self.update.table or MetricsTable({})

    def history(self) -> list[str]:
        """What happened to it on its way."""
        update = self.update
        events = [f"from tick {tick:,}, {text}" for tick, text in self.course.changes]
        if self.ended and update.tick < update.steps:
            events.append(f"{'failed' if update.error else 'stopped'} at tick {update.tick:,}")
        return events

    def differences_from(self, earlier: "Trial") -> list[str]:
        """Between the graphs with which they began."""
        then, now = earlier.course.began, self.course.began
        if not (self._compared and self._compared[0] is then and self._compared[1] is now):
            self._compared = then, now, differences(then, now)
        return self._compared[2]

    def changes_from(self, earlier: "Trial") -> list[str]:
        """All that may make their results differ."""
        then = [f"in {earlier.name}, {event}" for event in earlier.history()]
        return [*self.differences_from(earlier), *self.history(), *then]


class Trials(QObject):
    changed = Signal()
    """Something other than the pictures and the table of the current trial."""

    def __init__(self, parent: QObject, draft: Draft, runner: Runner) -> None:
        super().__init__(parent)
        self._draft, self._runner = draft, runner
        self.kept: list[Trial] = []
        """The newest first."""
        self._numbers = count(1)
        runner.changed.connect(self._follow)
        self._path: Path | None = None
        draft.changed.connect(self._note_path)
        draft.opening.connect(self._forget_another_graph)

    @property
    def current(self) -> Trial | None:
        """The one that the scopes show."""
        return self.kept[0] if self.kept and self.kept[0].serial == self._runner.serial else None

    def before(self, trial: Trial) -> Trial | None:
        return next(iter(self.kept[self.kept.index(trial) + 1 :]), None)

    def is_overlaid(self, trial: Trial) -> bool:
        return trial in self.kept[1:2] if trial.overlaid is None else trial.overlaid

    def overlays(self) -> list[Overlay]:
        shown = filter(self.is_overlaid, self.kept[1:])
        return [Overlay(trial.name, trial.update.pictures, trial.course.changes) for trial in shown]

    def overlay(self, trial: Trial, overlaid: bool) -> None:
        trial.overlaid = overlaid
        self.changed.emit()

    def rename(self, trial: Trial, name: str) -> None:
        """A named trial is kept until it is removed. With no name it has its number again."""
        name, others = " ".join(name.split()), [each for each in self.kept if each is not trial]
        if name in (each.name for each in others):
            raise InputError(f"another trial is called '{name}'")
        if name == trial.name:
            return
        if name and sum(bool(each.given_name) for each in others) >= MOST_NAMED:
            raise InputError(f"at most {MOST_NAMED} named trials are kept: remove one first")
        trial.given_name = name
        self.changed.emit()

    def remove(self, trial: Trial) -> None:
        if trial is self.current:
            raise InputError(f"{trial.name} is the one that the scopes show, so it stays until the next Run")
        self.kept.remove(trial)
        self.changed.emit()

    def bring_back(self, trial: Trial) -> None:
        """Its graph, with the values that it ended with. It is an edit, so it can be undone."""
        then = copy.deepcopy(trial.course.document)
        then.move_to(self._draft.document.folder)
        self._draft.go_to(())
        with self._draft.edit(f"Bring back {trial.name}") as (document, _):
            for field in fields(then):
                if field.name not in _OF_THE_FILE:
                    setattr(document, field.name, getattr(then, field.name))

    def _follow(self) -> None:
        runner, update, trial = self._runner, self._runner.latest, self.current
        if not (update.tick and update.course):
            return
        is_news = trial is None or trial.course is not update.course or trial.ended == runner.running
        trial = trial or self._add(update, update.course)
        is_news = is_news or (trial.ended and trial.update.tick != update.tick)
        trial.update, trial.course, trial.ended = update, update.course, not runner.running
        if is_news:
            self.changed.emit()

    def _add(self, update: Update, course: Course) -> Trial:
        if self.kept:
            self.kept[0].ended = True
        if self.kept and _is_false_start(self.kept[0], course):
            number = self.kept.pop(0).number
        else:
            number = next(n for n in self._numbers if f"trial {n}" not in (each.name for each in self.kept))
        self.kept.insert(0, trial := Trial(self._runner.serial, number, update, course))
        for oldest in [each for each in self.kept if not each.given_name][MOST_UNNAMED:]:
            self.kept.remove(oldest)
        return trial

    def _note_path(self) -> None:
        self._path = self._draft.path

    def _forget_another_graph(self) -> None:
        """A file that is only loaded again keeps its trials."""
        if self._draft.path is None or self._draft.path != self._path:
            self.kept, self._numbers = [], count(1)
            self.changed.emit()


def _is_false_start(trial: Trial, next_course: Course) -> bool:
    """It is only the beginning of what the next trial will show. A live one never is."""
    update, is_plain = trial.update, not (trial.given_name or trial.course.changes)
    unfinished = not (update.finished or update.paces_itself)
    return is_plain and unfinished and not differences(trial.course.began, next_course.began)
