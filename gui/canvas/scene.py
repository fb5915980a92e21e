"""The scene shows a draft's diagram. It changes nothing in it."""

from collections.abc import Collection, Sequence

import shiboken6
from PySide6.QtCore import QLineF, QPointF, QRectF, Signal
from PySide6.QtWidgets import QGraphicsScene

from ...framework import ModelPort
from ...framework.graph.diagram import End, Point
from ..editing.copies import without_copies
from ..editing.draft import Draft
from ..engine.messages import Findings, Problem
from ..layout.geometry import GRID
from ..widgets import theme
from ..widgets.text import lines_of, tooltip
from .appearance import carries_copies, look_of, offered_types
from .block_item import BlockItem
from .colours import Colours
from .connections import Connections
from .items import NoteItem, Placed, Socket
from .tag_item import TagItem
from .wires import WireItem


class DiagramScene(QGraphicsScene):
    chosen = Signal()
    """The selection is another. Unlike `selectionChanged`, this never comes half-way through a change."""

    def __init__(self, draft: Draft, colours: Colours | None = None) -> None:
        super().__init__(draft)
        self.colours = colours or Colours.of_theme()
        self.draft = draft
        self.placed: dict[str, Placed] = {}
        self.connections = Connections(self, self.placed)
        self.findings = Findings()
        self._problems: Sequence[Problem] = ()
        self._pointed_at: TagItem | None = None
        self._trail = draft.trail
        self._changing = False
        self.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)  # items move too often for an index to pay
        self.selectionChanged.connect(self._announce)
        draft.changed.connect(self._rebuild)
        draft.renaming.connect(self._rename)
        draft.opening.connect(self._forget)
        self._rebuild()

    @property
    def blocks(self) -> dict[str, BlockItem]:
        return {name: item for name, item in self.placed.items() if isinstance(item, BlockItem)}

    @property
    def wires(self) -> list[WireItem]:
        return self.connections.wires

    def selected_names(self) -> list[str]:
        return [name for name, item in self.placed.items() if item.isSelected()]

    def selected_wires(self) -> list[WireItem]:
        return [item for item in self.wires if item.isSelected()]

    def select(self, names: Collection[str], wires: Collection[WireItem] = ()) -> None:
        self._changing = True
        for name, placed in self.placed.items():
            placed.setSelected(name in names)
        for item in self.wires:
            item.setSelected(item in wires)
        self._changing = False
        self._announce()

    def show_findings(self, findings: Findings, problems: Sequence[Problem]) -> None:
        self.findings, self._problems = findings, problems
        self._dress()

    def restyle(self) -> None:
        self.colours = Colours.of_theme()
        self._dress()
        for item in self.items():
            item.update()

    def dispose(self) -> None:
        """Delete it now: there may be no event loop to do that later."""
        self.blockSignals(True)
        shiboken6.delete(self)

    def point_of(self, socket: Socket) -> Point:
        return self.connections.point_of(socket)

    def socket_near(self, point: QPointF, reach: float) -> Socket | None:
        around = QRectF(point, point).adjusted(-reach, -reach, reach, reach)
        distances = {
            socket: QLineF(point, QPointF(*at)).length()
            for item in self.blocks.values()
            if item.sceneBoundingRect().intersects(around)
            for socket, (_, at) in item.ports().items()
        }
        nearest = min(distances, key=distances.__getitem__, default=None)
        return nearest if nearest and distances[nearest] <= reach else None

    def free_spot(self, at: Point, size: Point = (112, 80)) -> Point:
        """`at`, or the first place below it that nothing covers."""
        area = QRectF(*at, *size)
        taken = [QRectF(*item.box).adjusted(-GRID, -GRID, GRID, GRID) for item in self.placed.values()]
        while any(area.intersects(each) for each in taken):
            area.translate(0, GRID)
        return area.x(), area.y()

    def point_at(self, tag: TagItem | None) -> None:
        """Show the wires that a tag stands for, as long as the pointer is on it."""
        if tag is not self._pointed_at:
            self._pointed_at = tag
            self._reveal()

    def reroute(self) -> None:
        self.connections.reroute()
        self._reveal()

    def _reveal(self) -> None:
        self.connections.reveal({*self.selected_wires(), *(self._pointed_at.wires if self._pointed_at else ())})

    def _rename(self, old: str, new: str) -> None:
        self.placed[new] = item = self.placed.pop(old)
        item.name = new
        item.update()

    def _forget(self) -> None:
        self.select(())
        self.findings, self._problems = Findings(), ()

    def _rebuild(self) -> None:
        draft, self._changing = self.draft, True
        if draft.trail != self._trail:
            self._trail = draft.trail
            self.clearSelection()
        kinds = dict.fromkeys(draft.resolved.nodes, BlockItem) | dict.fromkeys(draft.diagram.notes, NoteItem)
        for name, item in self.placed.items():
            if type(item) is not kinds.get(name):
                self.removeItem(item)
        kept = {name: item for name, item in self.placed.items() if item.scene()}
        self.placed.clear()
        self.placed |= {name: kept.get(name) or kind(name) for name, kind in kinds.items()}
        for name, at in draft.positions().items():
            self.placed[name].setPos(*at)
        self.connections.rebuild(draft.resolved)
        self._dress()
        for item in self.placed.values():
            if not item.scene():
                self.addItem(item)
        self.connections.reroute()
        self._changing = False
        self._announce()

    def _dress(self) -> None:
        resolved = self.draft.resolved
        wired = {
            end: offered_types(edge.source, edge.output, self.findings)[0]
            for item, edge in zip(self.wires, resolved.edges, strict=True)
            for end in (item.source, item.target)
            if edge and end
        }
        for name, item in self.placed.items():
            if isinstance(item, BlockItem):
                node, entry = resolved.nodes[name], resolved.diagram.blocks[name]
                item.show_look(look_of(name, node, entry, wired, self.findings, self._problems))
            elif isinstance(item, NoteItem):
                item.show_text(resolved.diagram.notes[name])
        refusals = [without_copies(problem.cause) for problem in self._problems if problem.is_error]
        for wire, edge in zip(self.wires, resolved.edges, strict=True):
            carried = edge and self.findings.outputs.get((edge.source.name, edge.output))
            rows = [(carried.kind.type_name, carried.label), *carried.meaning] if carried else []
            wire.setToolTip(tooltip(str(edge or wire.wire), *lines_of(rows)))
            if edge is None or any(cause.startswith(f"{edge}:") for cause in refusals):
                wire.dress(self.colours.error, dashed=True)
                continue
            kind = offered_types(edge.source, edge.output, self.findings)[0]
            off = any(node.disabled or node.name in self.findings.idle for node in (edge.source, edge.target))
            colour = theme.faded(self.colours.legible(kind.colour), 0.25 if off else 1)
            copies = carries_copies(edge.source, edge.output, self.findings)
            wire.dress(colour, thin=issubclass(kind, ModelPort), copies=copies)
        for tag in self.connections.tags.values():
            tag.follow_wires()

    def _announce(self) -> None:
        if not self._changing:
            self._reveal()
            self.chosen.emit()


def end_of(socket: Socket) -> End:
    return End(socket.block, socket.port)
