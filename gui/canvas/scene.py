"""The scene shows a draft's diagram. It changes nothing in it."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence

import shiboken6
from PySide6.QtCore import QLineF, QPointF, QRectF, Signal
from PySide6.QtWidgets import QGraphicsScene

from ...framework import ModelPort
from ...framework.graph.diagram import End, Point, Wire
from ..editing.copies import without_copies
from ..editing.draft import Draft
from ..engine.messages import Findings, Problem
from ..layout.geometry import GRID, HEADING
from ..layout.routing import Span, plain_path, route
from ..widgets import theme
from ..widgets.text import lines_of, tooltip
from .appearance import carries_copies, look_of, offered_types
from .colours import Colours
from .items import BlockItem, NoteItem, Placed, Socket
from .wires import WireItem


class DiagramScene(QGraphicsScene):
    chosen = Signal()
    """The selection is another. Unlike `selectionChanged`, this never comes half-way through a change."""

    def __init__(self, draft: Draft, colours: Colours | None = None) -> None:
        super().__init__(draft)
        self.colours = colours or Colours.of_theme()
        self.draft = draft
        self.placed: dict[str, Placed] = {}
        self.wires: list[WireItem] = []
        self.findings = Findings()
        self._problems: Sequence[Problem] = ()
        self._routed_for: object = None
        self._nets: dict[Socket | None, Hashable] = {}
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
        self._dress()
        for item in self.items():
            item.update()

    def dispose(self) -> None:
        """Delete it now: there may be no event loop to do that later."""
        self.blockSignals(True)
        shiboken6.delete(self)

    def point_of(self, socket: Socket) -> Point:
        item = self.placed[socket.block]
        assert isinstance(item, BlockItem)
        return item.ports()[socket][1]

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

    def drag_wires(self, names: Collection[str]) -> None:
        """Keep up with blocks that are being dragged. Every wire is routed afresh when they are dropped."""
        moving = [item for item in self.wires if any(end and end.block in names for end in (item.source, item.target))]
        self._routed_for = None
        if len(moving) > 12:
            for item in moving:
                item.follow(plain_path(*self._span(item)[1:]))
        else:
            self._route(moving)

    def reroute(self) -> None:
        situation = [item.obstacle for item in self.placed.values()], list(map(self._span, self.wires))
        if situation != self._routed_for:
            self._routed_for = situation
            self._route(self.wires)

    def _route(self, items: Sequence[WireItem]) -> None:
        moving = set(items)
        kept = [(self._nets.get(item.source, item.wire), item.corners) for item in self.wires if item not in moving]
        paths = route([item.obstacle for item in self.placed.values()], list(map(self._span, items)), kept)
        for item, path in zip(items, paths, strict=True):
            item.follow(path)

    def _span(self, item: WireItem) -> Span:
        if item.source and item.target:
            return Span(self._nets[item.source], self.point_of(item.source), self.point_of(item.target))
        # A wire with a mistake hangs from the heading of whichever block it names that is there.
        assert item.wire
        source, target = (self.placed.get(end.block) for end in item.wire[:2])
        start = source and (source.x() + source.size[0], source.y() + HEADING / 2)
        end = target and (target.x(), target.y() + HEADING / 2)
        start = start or ((end[0] - 6 * GRID, end[1]) if end else (0, -4 * GRID))
        return Span(item.wire, start, end or (start[0] + 6 * GRID, start[1]))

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
        self.placed = {name: kept.get(name) or kind(name) for name, kind in kinds.items()}
        for name, at in draft.positions().items():
            self.placed[name].setPos(*at)
        self._rebuild_wires()
        self._dress()
        for item in self.placed.values():
            if not item.scene():
                self.addItem(item)
        self.reroute()
        self._changing = False
        self._announce()

    def _rebuild_wires(self) -> None:
        def sockets(wire: Wire, output: str, input_: str) -> tuple[Socket, Socket]:
            return Socket(wire.source.block, output, True), Socket(wire.target.block, input_, False)

        old = {(item.wire, item.source, item.target): item for item in self.wires}
        before, self.wires = self.wires, []
        for wire, edge in zip(self.draft.diagram.wires, self.draft.resolved.edges, strict=True):
            source, target = sockets(wire, edge.output, edge.input) if edge else (None, None)
            key = wire, source, target
            self.wires.append(old.pop(key) if key in old else WireItem(*key))
        # Outputs that feed just the same inputs can share one bus, and it still reads truly.
        fed: dict[Socket | None, set[Socket | None]] = defaultdict(set)
        for item in self.wires:
            fed[item.source].add(item.target)
        self._nets = {source: frozenset(targets) for source, targets in fed.items() if source}
        for item in set(before) - set(self.wires):
            self.removeItem(item)
        for item in self.wires:
            if not item.scene():
                self.addItem(item)
                self._routed_for = None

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
                wire.dress(theme.colour("error"), dashed=True)
                continue
            kind = offered_types(edge.source, edge.output, self.findings)[0]
            off = any(node.disabled or node.name in self.findings.idle for node in (edge.source, edge.target))
            colour = theme.faded(theme.legible(kind.colour), 0.25 if off else 1)
            copies = carries_copies(edge.source, edge.output, self.findings)
            wire.dress(colour, thin=issubclass(kind, ModelPort), copies=copies)

    def _announce(self) -> None:
        if not self._changing:
            self.chosen.emit()


def end_of(socket: Socket) -> End:
    return End(socket.block, socket.port)
