"""The graph being edited, and the one command that changes it.

An edit works on a copy of the document, and its command holds the document before and after. So
whatever an edit does can be undone, and one that is refused half-way leaves no trace.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from ...framework import InputError
from ...framework.engine.faults import Faults
from ...framework.engine.node import ResolvedDiagram
from ...framework.engine.resolving import resolve_document
from ...framework.expressions.evaluator import Setting
from ...framework.graph.diagram import INSIDE, Diagram, Point
from ...framework.graph.document import Document
from ..layout.placing import complete_layout
from .blocks import DEFAULT_STEPS
from .grouping import follow_ports

Trail = tuple[str, ...]
"""The subgraph blocks that lead from the graph to a diagram."""


def new_document() -> Document:
    return Document(options={"steps": DEFAULT_STEPS})


class _State(NamedTuple):
    document: Document
    trail: Trail


class Draft(QObject):
    changed = Signal()
    """The document, or the diagram on show, is another."""
    opening = Signal()
    opened = Signal()
    settling = Signal()
    """Forms must hand in what has been typed into them."""
    refused = Signal(str)
    remarked = Signal(str)
    """An edit was made, but perhaps not the one that was meant."""
    renaming = Signal(str, str)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.stack = QUndoStack(self)
        self.open(new_document(), None)

    def open(self, document: Document, path: Path | None, saved: bool = True) -> None:
        root = _resolve(document)
        self.path = path
        self._suggested: dict[str | None, dict[str, Point]] = {}
        self.stack.clear()
        if not saved:
            self.stack.resetClean()
        self.opening.emit()
        self.show(_State(document, ()), root)
        self.opened.emit()

    @property
    def diagram(self) -> Diagram:
        return self.resolved.diagram

    @property
    def prefix(self) -> str:
        """What the engine puts before the name of each block on show."""
        return "".join(name + INSIDE for name in self.trail)

    @property
    def subgraph(self) -> str | None:
        """The name of the subgraph on show, if it is one."""
        return self._subgraph_name(self.diagram)

    def given_parameters(self) -> dict[str, Setting]:
        """What the subgraph block that was entered sets."""
        owner = next(
            (each for each in self.root.walk() if any(n.inner is self.resolved for n in each.nodes.values())), None
        )
        return owner.diagram.blocks[self.trail[-1]].settings if owner else {}

    def positions(self, resolved: ResolvedDiagram | None = None) -> dict[str, Point]:
        """Where each block and note is. Those that the file does not place stay where they were first put."""
        resolved = resolved or self.resolved
        key = self._subgraph_name(resolved.diagram)
        suggested = self._suggested.setdefault(key, {})
        positions = complete_layout(resolved, suggested | resolved.diagram.layout)
        suggested |= {name: at for name, at in positions.items() if name not in resolved.diagram.layout}
        return positions

    def note_renaming(self, old: str, new: str) -> None:
        """So that the block keeps its place, its item and its form."""
        self._suggested[self.subgraph] |= {new: self.positions()[old]}
        self.renaming.emit(old, new)

    def saved_as(self, path: Path) -> None:
        document = copy.deepcopy(self.document)
        document.move_to(path.parent)
        self.path = path
        self.stack.setClean()
        self.show(_State(document, self.trail))

    def reread(self) -> None:
        """For when the plugins have changed."""
        self.show(_State(self.document, self.trail))

    def go_to(self, trail: Trail) -> None:
        self.settle()
        self.show(_State(self.document, trail), self.root)

    def settle(self) -> None:
        self.settling.emit()

    @contextmanager
    def edit(self, text: str, placing: bool = False, gesture: object = None) -> Iterator[tuple[Document, Diagram]]:
        """Yields the document and the diagram to change. An `InputError` raised inside refuses the edit.

        `placing` first writes down where everything is. Edits with the same `gesture` are undone as one.
        """
        document = copy.deepcopy(self.document)
        diagram = document.subgraphs[self.subgraph] if self.subgraph else document
        if placing:
            diagram.layout = dict(self.positions())
        try:
            yield document, diagram
            if self.subgraph in document.subgraphs:
                follow_ports(document, self.subgraph, self.root)
            root = _resolve(document)
        except InputError as error:
            self.refused.emit(str(error))
            return
        if document != self.document:
            self.stack.push(_Edit(self, text, _State(document, self.trail), root, gesture))

    def show(self, state: _State, root: ResolvedDiagram | None = None) -> None:
        self.document, self.root = state.document, root or _resolve(state.document)
        self.resolved, trail = self.root, []
        for name in state.trail:
            inner = self.resolved.nodes[name].inner if name in self.resolved.nodes else None
            if inner is None:
                break
            self.resolved = inner
            trail.append(name)
        self.trail: Trail = tuple(trail)
        self.changed.emit()

    def _subgraph_name(self, diagram: Diagram) -> str | None:
        return next((name for name, each in self.document.subgraphs.items() if each is diagram), None)


class _Edit(QUndoCommand):
    def __init__(self, draft: Draft, text: str, after: _State, root: ResolvedDiagram, gesture: object) -> None:
        super().__init__(text)
        self._draft, self._gesture = draft, gesture
        self._before, self._after = _State(draft.document, draft.trail), after
        self._root: ResolvedDiagram | None = root

    def redo(self) -> None:
        root, self._root = self._root, None
        self._draft.show(self._after, root)

    def undo(self) -> None:
        self._draft.show(self._before)

    def id(self) -> int:
        return -1 if self._gesture is None else 1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if isinstance(other, _Edit) and other._gesture == self._gesture:
            self._after = other._after
            return True
        return False


def _resolve(document: Document) -> ResolvedDiagram:
    return resolve_document(document, lambda _: None, Faults(collect=True))
