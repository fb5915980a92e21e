"""A port's samples as plain rows, for the blocks that send them out of the graph."""

import numpy as np

from ...framework import Array, EstimatePort, Frame, Input, PacketPort, Port, SignalPort

INPUTS = {"input": Input((SignalPort, PacketPort, EstimatePort), "What to send out")}


def fields_of(port: Port, frame: Frame, with_P: bool) -> dict[str, Array]:
    """The first run's arrays, shaped `(samples, ...)`. What did not arrive is NaN."""
    arrays = port.arrays(frame["input"])
    return {name: arrays[name][0] for name in _sent(port, with_P)}


def _sent(port: Port, with_P: bool) -> list[str]:
    return [name for name in port.fields() if name != "arrived" and (with_P or name != "P")]


def column_names(port: Port, with_P: bool) -> list[str]:
    """x_1, x_2, P_1_1, ..., or the port's own labels in place of the first."""
    shapes = {name: port.fields()[name].shape for name in _sent(port, with_P)}
    groups = [
        ["_".join([name, *(str(i + 1) for i in at)]) for at in np.ndindex(shape)] for name, shape in shapes.items()
    ]
    if len(port.labels) == len(groups[0]):
        groups[0] = list(port.labels)
    return [name for group in groups for name in group]


def csv_lines(k: Array, fields: dict[str, Array]) -> list[str]:
    """The tick and then every number in full, with an empty cell for one that is missing."""
    rows = np.hstack([array.reshape(len(k), -1) for array in fields.values()]).tolist()
    return [
        ",".join(map(repr, [tick, *row])).replace("nan", "") + "\n" for tick, row in zip(k.tolist(), rows, strict=True)
    ]
