"""What a wire carries: its description before the run, and its latest samples during it."""

import dataclasses
from collections import defaultdict, deque

import numpy as np

from ...framework import Array, Axes, EstimatePort, Line, Port, Varying, by_copy
from ...framework.arrays import plural, tick_array, ticks_between
from ...framework.engine.node import Node
from ...framework.engine.simulation import Simulation
from ...framework.ports import plain
from ...framework.scopes.history import History
from ...framework.scopes.pictures import Picture
from ...framework.time_base import TimeBase
from ..widgets.text import array_text
from .messages import Carried, Probe, Rows, Sample

_SAMPLES, _SAMPLES_OF_ALL_COPIES = 200, 200_000
_COMPONENTS = 6
_USES = {
    "predicted": "predicted, from samples before k",
    "filtered": "filtered, from samples up to k",
    "smoothed": "smoothed, from later samples too",
}


def carried(node: Node, output: str) -> Carried:
    """Of copies, it describes the first."""
    port, count = node.groups[0].ports[output], node.count_on(output)
    every = f" @{port.period}" if port.period > 1 else ""
    rows = [("type", port.type_name), ("size", port.summary()), ("period", plural(port.period, "tick"))]
    told = {"size", "shape", *(field.name for field in dataclasses.fields(Port))} - {"angles"}
    for field in dataclasses.fields(port):
        value = getattr(port, field.name)
        if field.name in told or field.name.startswith("_"):
            continue
        parts = vars(value) if dataclasses.is_dataclass(value) else {field.name: value}
        rows += [(name, _text(part)) for name, part in parts.items() if not name.startswith("_")]
    label = f"{port.summary()}{every}".strip()
    copies = [("copies", f"{count:,}{'; names and sizes are those of the first' * (count > 1)}")] if count else []
    return Carried(type(port), label, [*copies, *_meaning(plain(port))], [row for row in rows if row[1]], count)


def _meaning(port: Port) -> Rows:
    claim, is_estimate = port.claim, isinstance(port, EstimatePort)
    rows = [
        ("names", ", ".join(port.labels)),
        ("units", ", ".join(unit or "-" for unit in port.units) if any(port.units) else ""),
        ("estimate", _USES[claim.uses] if claim.uses else ""),
        ("bound", f"{claim.weakest}{', unless the run finds otherwise' * (not claim.weakest.why)}" * is_estimate),
        ("note", port.caveat or ("" if is_estimate else claim.weakest.why)),
    ]
    return [row for row in rows if row[1]]


def _text(value: object) -> str:
    if isinstance(value, Varying):
        return array_text(value.first) + ("" if value.constant else "\nat k = 0") if value.first.size else ""
    if isinstance(value, np.ndarray):
        return array_text(value) if value.dtype.kind in "biuf" else ""
    if isinstance(value, tuple | list):
        return ", ".join(filter(None, map(_text, value)))
    return f"{value:.5g}" if isinstance(value, float) else str(value) if isinstance(value, str | int) else ""


class Probes:
    """Keeps the end of run 0 for every wire and copy, so that one can be clicked after the fact."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._outputs = {
            (node, name): (len(node.copies_on(name)), _samples_kept(node.count_on(name)))
            for node in simulation.plan.nodes.values()
            for name, port in node.ports.items()
            if name in node.used and port.fields()
        }
        self._recent: dict[tuple[Node, str], deque[tuple[range, Array]]] = defaultdict(deque)
        self._last: dict[tuple[Node, str], dict[str, Array]] = {}

    def keep(self, first: int) -> None:
        for end, (copies, samples) in self._outputs.items():
            port, data = self._simulation.latest(*end)
            ticks = ticks_between(first, self._simulation.tick, port.period)[-samples:]
            if ticks:
                arrays = {name: by_copy(array, copies)[:, 0] for name, array in port.arrays(data).items()}
                self._last[end] = {name: np.array(array[:, -1]) for name, array in arrays.items()}
                values = next(iter(arrays.values()))[:, -len(ticks) :].reshape(copies, len(ticks), -1)
                recent = self._recent[end]
                recent.append((ticks, values[:, :, :_COMPONENTS].astype(float)))
                while len(recent) > 1 and ticks[-1] - recent[1][0][0] >= (samples - 1) * port.period:
                    recent.popleft()

    def sample(self, probe: Probe, time_base: TimeBase) -> Sample | None:
        plan, (block, output) = self._simulation.plan, probe.source
        drawn = [node for resolved in plan.resolved.walk() for node in resolved.nodes.values() if node.name == block]
        ends = [end for node in drawn if output in node.outputs for end in plan.flat.sources(node, output)]
        if not ends:
            return None
        node, output = ends[0]
        count = node.count_on(output)
        copy = min(probe.copy, count or 1) - 1  # the run may have had fewer than the graph has now
        end = node.group_with(copy), output
        if end not in self._last:
            return None
        place, samples = int(end[0].places_of(output, np.array(copy))), self._outputs[end][1]
        last = {name: array[place, ...] for name, array in self._last[end].items()}
        k = np.concatenate([tick_array(ticks) for ticks, _ in self._recent[end]])[-samples:]
        values = np.concatenate([values[place] for _, values in self._recent[end]])[-samples:]
        field, history = next(iter(last)), History()
        history.add(
            Line(Axes(field), f"{field} {i + 1}", k, y, colour=i, style="points" if "arrived" in last else "solid")
            for i, y in enumerate(values.T)
        )
        rows = [("at tick", f"{k[-1]:,}"), *((name, array_text(array)) for name, array in last.items())]
        rows = [("copy", f"{copy + 1:,} of {count:,}"), *rows] if count else rows
        if (size := last[field].size) > _COMPONENTS:
            rows.append(("plotted", f"the first {_COMPONENTS} of {size:,}"))
        return Sample(rows, Picture(".".join(probe.source), "", history.plots(), time_base))


def _samples_kept(copies: int) -> int:
    return max(2, min(_SAMPLES, _SAMPLES_OF_ALL_COPIES // (copies or 1)))
