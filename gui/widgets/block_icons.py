"""A block's icon. It follows from the block's category and ports, so a plugin's blocks have one too."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter
from PySide6.QtSvg import QSvgRenderer

from ...framework import Block, EstimatePort, GaussianPort, Input, ModelPort, Output, PacketPort
from ...framework.graph.subgraphs import Inlet, Outlet, Subgraph

_DRAWINGS = {  # SVG paths in a square of 20
    "model": "M6 3H3V17H6M14 3H17V17H14M7.5 7.5h.5M12 7.5h.5M7.5 12.5h.5M12 12.5h.5",
    "plant": "M2 2V17H18M2 17C5 17 5 5 8.5 5S11 10.5 13.5 10.5S16 8.5 18 8.5",
    "sensor": "M2 15A8 8 0 1 1 18 15ZM10 14L14 8",
    "density": "M1 17H19M1.5 15.5C7 15.5 7 3 10 3S13 15.5 18.5 15.5",
    "set": "M3.5 15.5A9.5 5.5-40 1 1 16.5 4.5A9.5 5.5-40 1 1 3.5 15.5ZM9.7 10h.6",
    "fusion": "M1.5 10A5.5 5.5 0 1 1 12.5 10A5.5 5.5 0 1 1 1.5 10ZM7.5 10A5.5 5.5 0 1 1 18.5 10A5.5 5.5 0 1 1 7.5 10Z",
    "link": "M10 18V9M6.5 5.5A5 5 0 0 0 6.5 12.5M13.5 5.5A5 5 0 0 1 13.5 12.5"
    "M4 3A8.5 8.5 0 0 0 4 15M16 3A8.5 8.5 0 0 1 16 15",
    "network": "M4 5L16 4L14 16L4 5L4 15L14 16M3 4h2v2h-2zM15 3h2v2h-2zM13 15h2v2h-2zM3 14h2v2h-2z",
    "sampler": "M1 13H6L14 5M14 13H19M7 5A6 6 0 0 1 11.5 14",
    "scope": "M2 3H18V17H2ZM4.5 11C6.5 3 8.5 6 10 10S13.5 16 15.5 8",
    "metric": "M2 17H18M5 17V10M10 17V3M15 17V7",
    "source": "M1 10C4-1 7 2 10 10S16 21 19 10",
    "sink": "M10 2V12M6 8.5L10 12.5L14 8.5M3 12V17H17V12",
    "file": "M4 2H12L16 6V18H4ZM7 9H13M7 12H13M7 15H11",
    "live": "M11.5 1.5L4 11.5H9.5L8.5 18.5L16 8.5H10.5Z",
    "operation": "M1 10H5M5 3V17L16 10ZM16 10H19",
    "sum": "M15 5V3H5L11 10L5 17H15V15",
    "merge": "M2 4H8V16H2M2 10H18M15 7L18 10L15 13",
    "branch": "M18 4H11V16H18M2 10H18",
    "subgraph": "M2 3H9V9H2ZM11 11H18V17H11ZM9 6H14.5V11",
    "port": "M2 6H12L18 10L12 14H2Z",
}
_OF_CATEGORY = {"Scopes": "scope", "Metrics": "metric", "Fusion": "fusion", "Sampling": "sampler", "Network": "link"}


def icon_of(block: type[Block], inputs: Mapping[str, Input], outputs: Mapping[str, Output]) -> str:
    """The name of its drawing. The ports are the class's own, or those that one block's parameters give it."""
    main = [port.types[0] for port in outputs.values() if not port.on_demand]
    gives = main[0] if main else object
    if issubclass(block, Subgraph | Inlet | Outlet):
        return "subgraph" if issubclass(block, Subgraph) else "port"
    if issubclass(gives, ModelPort):
        return "model"
    if block.category == "Network" and not inputs:
        return "network"
    if block.category in _OF_CATEGORY:
        return _OF_CATEGORY[block.category]
    if block.live:
        return "live"
    if any(each.kind is Path for each in block.parameters.values()):
        return "file"
    if issubclass(gives, EstimatePort) or block.category == "Filters":
        return "density" if issubclass(gives, GaussianPort) or not issubclass(gives, EstimatePort) else "set"
    if not (inputs and outputs):
        return "source" if outputs else "sink"
    if block.category == "Models":
        return (
            "plant"
            if any(issubclass(port.types[0], ModelPort) and not port.optional for port in inputs.values())
            else "sensor"
        )
    if any(port.many for port in inputs.values()):
        return "sum"
    needed = sum(not port.optional for port in inputs.values())
    if needed != len(main):
        return "merge" if needed > len(main) else "branch"
    return "link" if issubclass(gives, PacketPort) else "operation"


def paint_icon(painter: QPainter, name: str, area: QRectF, colour: QColor) -> None:
    style = f'fill="none" stroke="{colour.name()}" stroke-width="1.6" stroke-linecap="round" stroke-linejoin="round"'
    QSvgRenderer(f'<svg viewBox="0 0 20 20"><path {style} d="{_DRAWINGS[name]}"/></svg>'.encode()).render(painter, area)
