"""The scopes of a run that the editor watches. What flows into them is kept, so they can be drawn another way."""

import copy
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..catalogue.registry import registry
from ..frame import Frame, bytes_in, joined
from ..graph.diagram import BlockEntry, Diagram
from ..graph.document import Document
from ..graph.subgraphs import names_in
from ..scopes.history import History
from ..scopes.pictures import Picture
from ..scopes.spool import Spool, SpooledColumn
from ..scopes.traces import Scope
from ..time_base import TimeBase
from ..timeline import Timeline
from .describe import describe_stage
from .faults import Faults
from .node import Node
from .plan import partial_plan
from .simulation import Simulation

_MOST_BYTES = 256e6
_JOINED = 64  # short frames; one by one they would cost far more memory than their data, and be slow to draw
_SMALL = 32_000  # bytes; to join larger frames would hold up the run

D = TypeVar("D", bound=Diagram)


def without_views(document: Document) -> Document:
    """The experiment alone: with no settings of scopes, and none of the variables that only they use."""

    def is_scope(entry: BlockEntry) -> bool:
        kind = None if entry.type_name in document.subgraphs else registry().find_block(entry.type_name)
        return bool(kind and issubclass(kind, Scope) and not kind.outputs)

    def stripped(diagram: D) -> D:
        blocks = {name: replace(each, settings={}) if is_scope(each) else each for name, each in diagram.blocks.items()}
        return replace(diagram, blocks=blocks)

    def named_by(entries: Iterable[BlockEntry]) -> Iterable[str]:
        return (name for entry in entries for setting in entry.settings.values() for name in names_in(setting.text))

    def reached(names: Iterable[str]) -> set[str]:
        found, waiting = set[str](), list(names)
        while waiting:
            if (name := waiting.pop()) in document.variables and name not in found:
                found.add(name)
                waiting += names_in(document.variables[name].text)
        return found

    entries = [entry for diagram in (document, *document.subgraphs.values()) for entry in diagram.blocks.values()]
    if viewed := reached(named_by(filter(is_scope, entries))):
        others = [*document.options.values(), *(v for d in document.subgraphs.values() for v in d.variables.values())]
        viewed -= reached(name for setting in others for name in names_in(setting.text))
        viewed -= reached(named_by(entry for entry in entries if not is_scope(entry)))
        viewed -= reached(document.variables.keys() - viewed)
    return replace(
        stripped(document),
        variables={name: each for name, each in document.variables.items() if name not in viewed},
        subgraphs={name: stripped(each) for name, each in document.subgraphs.items()},
    )


class RunningScopes:
    def __init__(self, simulation: Simulation) -> None:
        """Before the simulation's first frame."""
        self._simulation, self._plan, self._drawings = simulation, simulation.plan, simulation.drawings
        self._spool, self._stamps = Spool.new(), SpooledColumn(Spool.new())
        self._frames: dict[Node, list[Frame]] = defaultdict(list)
        self._room = _MOST_BYTES
        self._refusals: dict[str, str] = {}
        self._drawings.watcher = self._keep
        for node in self._drawings.scopes:
            self._drawings.take(node, History(self._spool))

    def pictures(self) -> list[Picture]:
        redrawable = {node.name for node in self._drawings.scopes if self._can_redraw(node)}
        pictures, time_base = self._drawings.pictures(), self.time_base()
        return [
            each._replace(time_base=time_base, redrawable=name in redrawable, refusal=self._refusals.get(name, ""))
            for name, each in pictures.items()
        ]

    def follow(self, document: Document) -> None:
        """Draw again each scope to which the document gives other settings."""
        edited = partial_plan(document, lambda _: None, Faults(collect=True)).nodes
        self._refusals = {}
        for node, scope in list(self._drawings.scopes.items()):
            new = edited.get(node.name)
            if new is None or new.broken or type(new.block) is not type(scope) or not self._can_redraw(node):
                continue
            values = {name: getattr(new.block, name) for name in scope.parameters}
            if not all(np.array_equal(value, getattr(scope, name)) for name, value in values.items()):
                try:
                    self._redraw(node, scope, values)
                except Exception as error:
                    node.block, self._refusals[node.name] = scope, getattr(error, "cause", str(error))

    def time_base(self) -> TimeBase:
        """With its time stamps in a file, so that they need not be sent with every frame."""
        time_base = self._plan.time_base
        if (stamps := time_base.stamps) is None:
            return time_base
        self._stamps = self._stamps.with_more(stamps.times(np.arange(len(self._stamps), self._simulation.tick)))
        return time_base._replace(stamps=Timeline(self._stamps, stamps.unit, stamps.origin))

    def _can_redraw(self, node: Node) -> bool:
        scope = self._drawings.scopes[node]
        return self._room >= 0 and bool(scope.__started__) and not (node.outputs or node.reaches_outside)

    def _redraw(self, node: Node, old: Scope, values: dict[str, Any]) -> None:
        """The new block is described by the run's own wires, which know the bounds that the run has voided."""
        assert old.__started__
        node.block = scope = copy.copy(old)
        vars(scope).update(values)
        describe_stage(next(stage for stage in self._plan.stages if node in stage.nodes), self._plan.steps)
        scope.start(old.__started__)
        history = History(self._spool)
        with np.errstate(all="ignore"):
            for frame in self._frames[node]:
                scope.prepare(frame)(0, len(frame.k))
                history.add(map(scope.finish, scope.draw(frame)))
        self._drawings.take(node, history)

    def _keep(self, node: Node, frame: Frame) -> None:
        if self._room < 0 or not len(frame.k):
            return
        self._room -= (size := bytes_in(frame))
        frames = self._frames[node]
        frames.append(frame)
        if self._room < 0:
            self._frames.clear()
        elif size < _SMALL and len(last := frames[-_JOINED:]) == _JOINED and all(len(f.k) < _JOINED for f in last):
            frames[-_JOINED:] = [joined(last)]
