"""Saying which components of a wire are angles."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ...framework import (
    EstimatePort,
    Input,
    InputError,
    Output,
    PacketPort,
    Port,
    SignalPort,
    Wiring,
    parameter,
    plural,
)
from ..numerics.angles import SAME_TURN, TURNS, Turns, as_turns
from .sample_and_hold import Thinner


def common_angles(ports: Mapping[str, Port]) -> Turns:
    """For wires of one size that describe one state: a component is an angle if any of them says so."""
    marked = {source: port.angles for source, port in ports.items() if any(port.angles)}
    if not marked:
        return ()
    turns = np.max(list(marked.values()), axis=0)
    for source, angles in marked.items():
        for i, (own, largest) in enumerate(zip(angles, turns, strict=True)):
            if own and not math.isclose(own, largest, rel_tol=SAME_TURN):
                other = next(name for name in marked if marked[name][i] == largest)
                units = f"a full turn is {own:g} in '{source}' and {largest:g} in '{other}'"
                raise InputError(f"component {i + 1} is an angle in two units: {units}")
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
        turns[np.array(self.components) - 1 if self.components else ...] = TURNS[self.unit]
        return {"output": replace(port, angles=as_turns(turns))}
