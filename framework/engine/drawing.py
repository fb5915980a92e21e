"""What a batch's scopes have drawn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..arrays import plural
from ..errors import RunError
from ..frame import Frame
from ..ports import Port, plain
from ..scopes.history import History
from ..scopes.marks import mark_of, marked
from ..scopes.pictures import Picture
from ..scopes.traces import Scope, Trace
from ..time_base import TimeBase
from .buffers import Buffers
from .node import Node
from .plan import Plan
from .stepper import as_run_error


class Drawings:
    def __init__(self, plan: Plan, runs: range, enabled: bool) -> None:
        self.scopes = {n: n.block for n in plan.nodes.values() if enabled and isinstance(n.block, Scope)}
        self.watcher: Callable[[Node, Frame], None] = lambda *_: None
        """Is shown every frame that a scope draws."""
        self._plan = plan
        self._histories: dict[Node, History] = {}
        self._means: dict[Node, list[Trace]] = {}
        self._seen = "" if len(runs) == plan.runs else f" (runs {runs[0]:,} to {runs[-1]:,})"
        for node, scope in self.scopes.items():
            if scope.pools == "mean" and self._seen:
                self._means[node] = []
            elif scope.run in runs:
                self._histories[node] = History()

    def draw(self, buffers: Buffers) -> RunError | None:
        for node in (*self._histories, *self._means):
            frame, _ = buffers.frame(node)
            scope = self.scopes[node]
            self.watcher(node, frame)
            try:
                traces = scope.draw(frame) if len(frame.k) else ()
                if node in self._means:
                    self._means[node] += traces
                else:
                    self._histories[node].add(map(scope.finish, traces))
            except Exception as error:
                return as_run_error(error, node, f"drawing from tick {buffers.first}")
        return None

    def take(self, node: Node, history: History) -> None:
        """Go on with the node's present block, in this history."""
        assert isinstance(node.block, Scope)
        self.scopes[node], self._histories[node] = node.block, history

    def pictures(self) -> dict[str, Picture]:
        time_base = self._plan.time_base if self._histories else TimeBase()
        return {
            node.name: _picture(node, history, time_base, self._plan.runs, self._seen)
            for node, history in self._histories.items()
        }

    def means(self) -> dict[str, list[Trace]]:
        return {node.name: [_detached(node, each) for each in _joined(traces)] for node, traces in self._means.items()}

    def marks(self) -> dict[str, str]:
        wires = {name: port for node in self.scopes for name, port in _wires(node).items()}
        return {name: mark_of(port.claim, wires) for name, port in wires.items()}


def _wires(node: Node) -> dict[str, Port]:
    return {edge.source_text: plain(edge.port) for edge in node.edges}


def _detached(node: Node, trace: Trace) -> Trace:
    """With a claim only if that calls for a mark, which can be told only beside its own batch's wires."""
    return trace if trace.__claim__ and mark_of(trace.__claim__, _wires(node)) else replace(trace, __claim__=None)


def pooled(first: Sequence[Trace], second: Sequence[Trace], share: float) -> list[Trace]:
    """The mean over two batches, of which the second has that share of the runs."""
    means = []
    for a, b in zip(first, second, strict=True):
        values = {name: (1 - share) * mine + share * getattr(b, name) for name, mine in _values(a).items()}
        weaker = min(filter(None, (a.__claim__, b.__claim__)), key=lambda claim: claim.worth, default=None)
        means.append(replace(a, **values, __claim__=weaker))
    return means


def picture_of_means(node: Node, traces: Iterable[Trace], time_base: TimeBase, runs: int) -> Picture:
    assert isinstance(node.block, Scope)
    history = History()
    history.add(map(node.block.finish, traces))
    return _picture(node, history, time_base, runs)


def _picture(node: Node, history: History, time_base: TimeBase, runs: int, seen: str = "") -> Picture:
    """`seen` names the runs of the batch, unless it has them all."""
    scope = node.block
    assert isinstance(scope, Scope)
    picture = Picture(node.name, scope.title or node.name, history.plots(), time_base, runs)
    if scope.pools == "one":
        picture = picture._replace(run=scope.run)
    elif seen:
        picture = picture._replace(title=picture.title + seen)
    else:
        picture = picture._replace(pooled=("mean of " if scope.pools == "mean" else "") + plural(runs, "run"))
    return marked(picture, _wires(node))


def _joined(traces: Iterable[Trace]) -> list[Trace]:
    """Each trace in one piece, since batches of different sizes have frames of different lengths."""
    pieces: dict[object, list[Trace]] = {}
    for trace in traces:
        pieces.setdefault((trace.axes, trace.label, type(trace), trace.colour), []).append(trace)
    joined = []
    for each in pieces.values():
        arrays: dict[str, Any] = {n: np.concatenate([getattr(t, n) for t in each]) for n in ("k", *_values(each[0]))}
        joined.append(replace(each[-1], **arrays))
    return joined


def _values(trace: Trace) -> dict[str, Any]:
    named = {each.name: getattr(trace, each.name) for each in fields(trace) if each.name != "k"}
    return {name: value for name, value in named.items() if isinstance(value, np.ndarray)}
