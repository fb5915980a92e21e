"""The sizes of blocks, notes and tags, and where their ports are. Everything falls on a grid."""

import math
import re
from typing import NamedTuple
from weakref import WeakKeyDictionary

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFont, QFontMetricsF

from ...framework.engine.node import Node
from ...framework.engine.resolving import Placeholder
from ...framework.graph.diagram import INSIDE, Point
from ...framework.reference import alias_of
from ...framework.titles import title_of
from .fonts import elided, font, text_width
from .key_values import key_values

GRID = 8
HEADING = 32
ROW = 16
PADDING = 8
ICON = 20
BESIDE_ICON = ICON + 10
NOTE_WIDTH = 200

_SHORT_VALUE = 6  # characters
_VALUE_WIDTH, _SOURCE_VALUE_WIDTH, _SINK_VALUE_WIDTH = 120, 104, 84  # how far values may widen a block


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    def overlaps(self, other: "Box") -> bool:
        across = self.x < other.x + other.width and other.x < self.x + self.width
        return across and self.y < other.y + other.height and other.y < self.y + self.height

    @property
    def centre(self) -> Point:
        return self.x + self.width / 2, self.y + self.height / 2


class Face(NamedTuple):
    """What is written on a block, besides the names of its ports."""

    title: str
    values: tuple[str, ...]
    value_lines: tuple[str, ...]
    """As many of the values as fit, for the block's last rows."""
    size: Point


_faces: WeakKeyDictionary[Node, Face] = WeakKeyDictionary()


def snapped(at: Point) -> Point:
    return GRID * round(at[0] / GRID), GRID * round(at[1] / GRID)


def face_of(node: Node) -> Face:
    if node not in _faces:
        _faces[node] = _make_face(node)
    return _faces[node]


def _make_face(node: Node) -> Face:
    kind, values = type(node.block), key_values(node)
    title = node.entry.type_name if kind is Placeholder else title_of(alias_of(kind) or kind)
    inputs, outputs = ([text_width(port, "port") for port in ports] for ports in (node.inputs, node.outputs))
    rows = max(len(inputs), len(outputs))
    ports = [sum(inputs[row : row + 1]) + 12 + sum(outputs[row : row + 1]) for row in range(rows)]
    heading = max(text_width(node.name.rpartition(INSIDE)[2], "name"), text_width(title, "small"))
    # Every number is taken to be long, so that a block keeps its width while a slider moves.
    steady = re.sub(r"(?<== )[\d.]+", lambda number: number[0].ljust(5, "0"), ", ".join(values[: 1 if inputs else 3]))
    widest = _VALUE_WIDTH if inputs and outputs else _SOURCE_VALUE_WIDTH if outputs else _SINK_VALUE_WIDTH
    wanted = min(text_width(steady, "small"), widest)
    width = _up_to_grid(max(heading + BESIDE_ICON - PADDING - 2, wanted, *ports) + 2 * PADDING)
    room = width - 2 * PADDING
    # A block with no inputs has room for a line of values beside its last output.
    beside = [room - outputs[-1] - 6] if outputs and not inputs else []
    lines = _packed(values, [*beside, room])
    foot = bool(lines[-1])
    height = HEADING + ROW * (rows + foot) + GRID * (not rows + foot)
    return Face(title, tuple(values), tuple(lines if foot else lines[:-1]), (width, height))


def _packed(values: list[str], rooms: list[float]) -> list[str]:
    """A line for each of these widths, with as many whole values as fit."""
    lines, waiting = [], list(values)
    for room in rooms:
        counts = range(len(waiting), 0, -1)
        count = next((n for n in counts if text_width(", ".join(waiting[:n]), "small") <= room), 0)
        lines.append(", ".join(waiting[:count]))
        del waiting[:count]
    if waiting and not lines[-1]:
        lines[-1] = shortened(waiting[0], font("small"), rooms[-1])
    elif waiting and text_width(more := f"{lines[-1]} \u2026", "small") <= rooms[-1] + PADDING / 2:
        lines[-1] = more
    return lines


def shortened(value: str, face: QFont, room: float) -> str:
    """Of 'name = value', a short value keeps part of its name, and a long one gives it up."""
    name, equals, text = value.partition(" = ")
    spare = room - QFontMetricsF(face).horizontalAdvance(equals + text)
    if spare > min(3 * face.pixelSize(), QFontMetricsF(face).horizontalAdvance(name)):
        return elided(name, face, spare) + equals + text
    return elided(text if len(text) > _SHORT_VALUE else value, face, room)


def note_size(text: str) -> Point:
    room = QRectF(0, 0, NOTE_WIDTH - 2 * PADDING, 1e4)
    area = QFontMetricsF(font("note")).boundingRect(room, Qt.TextFlag.TextWordWrap, text or " ")
    return _up_to_grid(max(area.width(), 40) + 2 * PADDING + 1), _up_to_grid(area.height() + 2 * PADDING)


def tag_length(text: str) -> float:
    """From its port to its far end."""
    return _up_to_grid(text_width(text, "small") + 16)


def tag_box(port: Point, length: float, is_output: bool) -> Box:
    return Box(port[0] - length * (not is_output), port[1] - GRID, length, 2 * GRID)


def port_offset(index: int) -> float:
    """How far below its block's top a port is."""
    return HEADING + ROW * index + ROW / 2


def _up_to_grid(length: float) -> float:
    return GRID * math.ceil(length / GRID)
