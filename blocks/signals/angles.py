"""Components that are angles, and so are known only up to whole turns."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from ...framework import Array, EstimatePort, Input, InputError, Output, PacketPort, Port, SignalPort, Wiring, parameter
from ...framework.arrays import plural
from .sample_and_hold import Thinner

Turns: TypeAlias = tuple[float, ...]
"""As `Port.angles`: each component's full turn or 0, and empty if none is an angle."""

_UNITS = {"radians": math.tau, "degrees": 360.0}
_SAME = 1e-3  # a conversion may be typed as 57.3


def as_turns(turns: Array) -> Turns:
    return tuple(turns.tolist()) if turns.any() else ()


def nearest(values: Array, to: Array, angles: Turns) -> Array:
    """`values`, with each angle moved by whole turns to within half a turn of `to`."""
    if not any(angles):
        return values
    turns = np.array(angles)
    with np.errstate(all="ignore"):
        return np.asarray(values - np.where(turns > 0, turns * np.round((values - to) / turns), 0))


def common_angles(ports: Mapping[str, Port]) -> Turns:
    """For wires of one size that describe one state: a component is an angle if any of them says so."""
    marked = {source: port.angles for source, port in ports.items() if any(port.angles)}
    if not marked:
        return ()
    turns = np.max(list(marked.values()), axis=0)
    for source, angles in marked.items():
        for i, (own, largest) in enumerate(zip(angles, turns, strict=True)):
            if own and not math.isclose(own, largest, rel_tol=_SAME):
                other = next(name for name in marked if marked[name][i] == largest)
                units = f"a full turn is {own:g} in '{source}' and {largest:g} in '{other}'"
                raise InputError(f"component {i + 1} is an angle in two units: {units}")
    return as_turns(turns)


def angles_of_product(matrix: Array, angles: Turns) -> Turns:
    """Which components of `matrix` times a vector are angles.

    One is if a whole turn of any input moves it by whole turns: a sum, a difference, an offset or a
    change between radians and degrees. A mean of two angles is not.
    """
    if not any(angles):
        return ()
    turns, known = np.zeros(len(matrix)), [*filter(None, angles), *_UNITS.values()]
    for i, row in enumerate(np.abs(matrix) * angles):
        moves = row[row > 0]
        if len(moves) and any(np.allclose(moves, turn, rtol=_SAME, atol=0) for turn in known):
            turns[i] = moves[0]
    return as_turns(turns)


class MarkAngles(Thinner):
    """Says which components are angles, such as a heading in a log, and passes the values on unchanged.

    Metrics, scopes and fusion then take the short way round the circle between two such values.
    """

    category = "Signals"
    inputs = {"input": Input((SignalPort, PacketPort, EstimatePort))}
    outputs = {"output": Output((SignalPort, PacketPort, EstimatePort), "The same values")}

    components: list[int] | None = parameter(None, at_least=1, help="Which are angles, counting from 1; all if empty")
    unit: Literal["radians", "degrees"] = parameter("radians", help="Of those components")

    def _period(self, port: Port) -> int:
        return port.period

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        port = super().describe(wiring)["output"]
        size, *columns = next(iter(port.fields().values())).shape
        if columns:
            raise wiring.refusal("input", "it carries a matrix, but a vector is needed")
        if max(self.components or [0]) > size:
            raise InputError(f"the input has only {plural(size, 'component')}", parameter="components")
        turns = np.array(port.angles or np.zeros(size), dtype=float)
        turns[np.array(self.components) - 1 if self.components else ...] = _UNITS[self.unit]
        return {"output": replace(port, angles=as_turns(turns))}
