"""A port's samples as plain rows, for the blocks that send them out of the graph."""

import numpy as np

from ...framework import Array, EstimatePort, Frame, Input, LatePacketPort, Port, SignalPort
from ...framework.ports import PACKETS, component_names, writes
from ...framework.time_base import with_unit
from ..signals.regions import Region

INPUTS = {"input": Input((SignalPort, *PACKETS, EstimatePort), "What to send out")}


def fields_of(port: Port, frame: Frame, with_P: bool) -> dict[str, Array]:
    """The first run's arrays, shaped `(samples, ...)`. What did not arrive is NaN."""
    arrays = port.arrays(frame["input"])
    if isinstance(port, EstimatePort) and "x" not in arrays:
        arrays["x"] = Region(port, frame["input"]).centre
    return {name: arrays[name][0] for name in _sent(port, with_P)}


def _sent(port: Port, with_P: bool) -> dict[str, tuple[int, ...]]:
    """The shape of each field that goes out. An estimate of a type with no P gives its centre first."""
    shapes = {name: field.shape for name, field in port.fields().items()}
    if isinstance(port, EstimatePort) and writes(port, "extent"):
        return {"x": (port.size,)} | (shapes if with_P else {})
    return {name: shape for name, shape in shapes.items() if name != "arrived" and (with_P or name != "P")}


def column_names(port: Port, with_P: bool) -> list[str]:
    """x_1, x_2, P_1_1, ..., or the port's own labels in place of the first, with their units."""
    groups = [
        ["_".join([name, *(str(i + 1) for i in at)]) for at in np.ndindex(shape)]
        for name, shape in _sent(port, with_P).items()
    ]
    if isinstance(port, LatePacketPort):
        sensors = column_names(port.at_stamps(), with_P)
        return [f"{name} age {age}" if age else name for age in range(port.longest + 1) for name in sensors]
    names = port.labels if len(port.labels) == len(groups[0]) else groups[0]
    groups[0] = list(map(with_unit, names, component_names(port, len(names))[1]))
    return [name for group in groups for name in group]


def csv_lines(k: Array, fields: dict[str, Array]) -> list[str]:
    """The tick and then every number in full, with an empty cell for one that is missing."""
    rows = np.hstack([array.reshape(len(k), -1) for array in fields.values()]).tolist()
    return [
        ",".join(map(repr, [tick, *row])).replace("nan", "") + "\n" for tick, row in zip(k.tolist(), rows, strict=True)
    ]
