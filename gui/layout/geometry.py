"""The sizes of blocks and notes, and where their ports are. Everything falls on a grid."""

import math
from typing import NamedTuple

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFontMetricsF

from ...framework.engine.node import Node
from ...framework.graph.diagram import Point
from .fonts import font, text_width

GRID = 8
HEADING = 32
ROW = 16
PADDING = 8
NOTE_WIDTH = 200


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


def snapped(at: Point) -> Point:
    return GRID * round(at[0] / GRID), GRID * round(at[1] / GRID)


def subtitle(name: str, node: Node) -> str:
    return node.block.category if name == node.entry.type_name else node.entry.type_name


def block_size(name: str, node: Node) -> Point:
    inputs, outputs = ([text_width(port, "port") for port in ports] for ports in (node.inputs, node.outputs))
    rows = max(len(inputs), len(outputs))
    ports = [sum(inputs[row : row + 1]) + 12 + sum(outputs[row : row + 1]) for row in range(rows)]
    width = max(text_width(name, "name"), text_width(subtitle(name, node), "small"), 48, *ports) + 2 * PADDING
    return _up_to_grid(width), HEADING + ROW * rows + (0 if rows else GRID)


def note_size(text: str) -> Point:
    room = QRectF(0, 0, NOTE_WIDTH - 2 * PADDING, 1e4)
    area = QFontMetricsF(font("note")).boundingRect(room, Qt.TextFlag.TextWordWrap, text or " ")
    return _up_to_grid(max(area.width(), 40) + 2 * PADDING + 1), _up_to_grid(area.height() + 2 * PADDING)


def port_offset(index: int) -> float:
    """How far below its block's top a port is."""
    return HEADING + ROW * index + ROW / 2


def _up_to_grid(length: float) -> float:
    return GRID * math.ceil(length / GRID)
