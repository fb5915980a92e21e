"""A run whose values change while it goes, whether by a slider, by typing or by undo.

A parameter that the run does not yet follow is taken up by making the run again, unseen, with that parameter free to
vary. Random numbers depend on neither frames nor values, so it arrives at the same state.
"""

import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...framework import InputError
from ...framework.engine.plan import Plan
from ...framework.engine.simulation import Planned
from ...framework.graph.document import Document
from ...framework.parameters.tuning import History, Key, Tuner
from ...framework.scopes.pictures import Change
from .edits import Edit, edits_between, experiment_edits, with_edits
from .messages import Course, Problem
from .pacing import PacedSimulation, Tell
from .tuning import changed_values, checked, following, outline, reached_by

_SECONDS_OF_ONE_MOVE = 0.5  # changes that follow so closely are one drag of a slider, and get one mark


class _Mark(NamedTuple):
    first: int
    last: int
    before: Document
    edits: list[Edit]
    time: float

    def change(self) -> Change:
        until = f" by tick {self.last:,}" * (self.last > self.first)
        return Change(self.first, ", ".join(edit.new_value for edit in self.edits) + until)


class _NextRunOnlyError(InputError):
    pass


class SteeredRun:
    def __init__(self, document: Document, tell: Tell, repeated: "SteeredRun | None" = None) -> None:
        """It may repeat another run of the same experiment, with that one's changes."""
        self._tell, self._fixed = tell, checked(document)
        self._began: Document = repeated._began if repeated else document
        self._marks: list[_Mark] = repeated._marks if repeated else []
        histories = repeated.paced.tuner.histories if repeated else _followed_at_first(self._fixed)
        self.paced: PacedSimulation = PacedSimulation(document, Tuner(histories), tell)

    @property
    def document(self) -> Document:
        return self._fixed.plan.document

    def course(self) -> Course:
        return Course(self._began, self.document, [mark.change() for mark in self._marks])

    def follow(self, offered: Document) -> str:
        """Take all of its values that the run can. Returns what the user should be told."""
        edits = edits_between(self.document, offered)
        sliders = offered.sliders
        try:
            return self._take(edits, sliders) if edits else ""
        except Exception as error:  # whatever a value brings out in a block, the run goes on without it
            remarks = [_refusal(edits[0], error)] if len(edits) == 1 else []
        for edit in [] if remarks else edits:  # a mistake in one value must not hold up the others
            try:
                remarks.append(self._take([edit], sliders))
            except Exception as error:
                remarks.append(_refusal(edit, error))
        return " ".join(filter(None, remarks))

    def _take(self, edits: list[Edit], sliders: dict[str, tuple[float, float]]) -> str:
        """If it raises, the run is as it was."""
        old, new = self._fixed, checked(replace(with_edits(self.document, edits), sliders=sliders))
        changed = changed_values(old.plan, new.plan)
        values = {key: value for key, value in changed.items() if value is not None}
        can_vary = len(values) == len(changed) and outline(old.plan) == outline(new.plan)
        histories = following(values, self.paced.tuner.histories, old) if can_vary else None
        tick = self.paced.tick
        if histories is not None and not histories.keys() <= self.paced.tuner.histories.keys():
            self._replay(new.plan, histories, changed)
        if histories is None or self.paced.tick != tick or not self._can_change(changed):
            return self._restart(new, changed)
        for key, value in values.items():
            self.paced.tuner.change(key, tick, value)
        if values:
            self._mark(tick, new.plan.document)
        self._fixed = new
        return ""

    def _can_change(self, keys: Collection[Key]) -> bool:
        return all(self.paced.tuner.can_change(key, self.paced.tick) for key in keys)

    def _replay(self, plan: Plan, histories: Mapping[Key, History], changed: Collection[Key]) -> None:
        """It gives up as soon as it is clear that the run must start again."""
        if _is_live(plan):
            return
        _refuse_to_repeat(plan, changed)
        tick, again = self.paced.tick, PacedSimulation(plan.document, Tuner(histories), self._tell)
        if all(again.tuner.can_change(key, tick) for key in changed):
            self.paced.simulation.close()
            self.paced = again
            while again.tick < tick and not again.finished and all(again.tuner.can_change(k, tick) for k in changed):
                self._tell("going back over the run", again.tick, tick)
                again.move_towards(tick)

    def _restart(self, new: Planned, changed: Collection[Key]) -> str:
        plan = new.plan
        _refuse_to_repeat(plan, changed)
        # A live run cannot be replayed, so it keeps following whatever has been changed.
        kept = [*self.paced.tuner.histories, *changed] if _is_live(plan) else []
        again = PacedSimulation(plan.document, Tuner(_followed_at_first(new, kept)), self._tell)
        if not any(node.reaches_outside for node in plan.nodes.values()):
            again.move_towards(1)
            if again.failure and not again.tick:
                raise again.failure
        names = ", ".join(edit.label for edit in experiment_edits(self.document, plan.document))
        newly_followed = set(again.tuner.histories) - self.paced.tuner.histories.keys()
        self.paced.simulation.close()
        self.paced, self._fixed, self._began, self._marks = again, new, plan.document, []
        if kept and changed and newly_followed.issuperset(changed):
            return f"Started again: a live run takes up {names} only from its start."
        return f"Started again: something is worked out from {names} before the run."

    def _mark(self, tick: int, document: Document) -> None:
        now, marks = time.monotonic(), [mark for mark in self._marks if mark.first <= tick]
        mark = _Mark(tick, tick, self.document, experiment_edits(self.document, document), now)
        if marks and (marks[-1].last >= tick or _is_one_move(marks[-1], mark)):
            first, _, before, *_ = marks.pop()
            moved = mark.edits if first < tick else []  # a slider that came back has still been elsewhere
            mark = _Mark(first, tick, before, experiment_edits(before, document) or moved, now)
        self._marks = [*marks, mark] if mark.edits else marks


def _is_one_move(earlier: _Mark, later: _Mark) -> bool:
    same = [edit.label for edit in earlier.edits] == [edit.label for edit in later.edits]
    return same and later.time - earlier.time < _SECONDS_OF_ONE_MOVE


def _followed_at_first(fixed: Planned, more: Collection[Key] = ()) -> dict[Key, History]:
    plan, histories = fixed.plan, dict[Key, History]()
    on_sliders = [reached_by(name, plan) for name in plan.document.sliders]
    for keys in [*on_sliders, *([key] for key in more if key[0] in plan.nodes)]:
        histories = following(keys, histories, fixed) or histories
    return histories


def _is_live(plan: Plan) -> bool:
    return any(node.block.live for node in plan.nodes.values())


def _refuse_to_repeat(plan: Plan, changed: Collection[Key]) -> None:
    """Only Run itself may open another file or socket, or break off a live run's recording."""
    outside = [node for node in plan.nodes.values() if node.reaches_outside]
    if touched := {block for block, _ in changed} & {node.name for node in outside}:
        raise _NextRunOnlyError(f"block '{touched.pop()}' has a file or a connection open")
    if _is_live(plan) and (recording := [node.name for node in outside if not node.block.live]):
        raise _NextRunOnlyError(f"to start again would break off what block '{recording[0]}' is recording")


def _refusal(edit: Edit, error: Exception) -> str:
    if isinstance(error, _NextRunOnlyError):
        return f"{edit.label} takes effect at the next Run: {error.cause}."
    return f"The run goes on with the last good value of {edit.label}: {Problem.of(error).cause}."
