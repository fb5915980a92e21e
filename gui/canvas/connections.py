"""A scene's wires: which are drawn and which are tagged, their paths, and their junctions."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence

from PySide6.QtWidgets import QGraphicsScene

from ...framework.engine.node import Edge, ResolvedDiagram
from ...framework.graph.diagram import End, Point
from ..layout.geometry import GRID, HEADING, Box, tag_box, tag_length
from ..layout.junctions import junctions
from ..layout.routing import Span, plain_path, route
from ..layout.tags import Tags, find_tags, source_of, target_of
from ..widgets.text import tooltip
from .block_item import BlockItem
from .items import Placed, Socket
from .tag_item import TagItem
from .wires import WireItem

_MOST_ROUTED_IN_A_DRAG = 12


class Connections:
    def __init__(self, scene: QGraphicsScene, placed: Mapping[str, Placed]) -> None:
        self._scene, self._placed = scene, placed
        self.wires: list[WireItem] = []
        self.tags: dict[Socket, TagItem] = {}
        self._edges: dict[WireItem, Edge] = {}
        self._chosen: Mapping[End, str] = {}
        self._nets: dict[Socket | None, Hashable] = {}
        self._routed_for: object = None
        self._obstacles: dict[str | Socket, Box] = {}
        """Of blocks and notes by their names, and of tags by their ports."""

    def rebuild(self, resolved: ResolvedDiagram) -> None:
        """An item for each of the diagram's wires. One that has not changed keeps its item."""
        old = {(item.wire, item.source, item.target): item for item in self.wires}
        before, self.wires = self.wires, []
        for wire, edge in zip(resolved.diagram.wires, resolved.edges, strict=True):
            source = Socket(wire.source.block, edge.output, True) if edge else None
            key = wire, source, Socket(wire.target.block, edge.input, False) if edge else None
            self.wires.append(old.pop(key) if key in old else WireItem(*key))
        self._edges = {item: edge for item, edge in zip(self.wires, resolved.edges, strict=True) if edge}
        self._chosen = resolved.diagram.tags
        for item in set(before) - set(self.wires):
            self._scene.removeItem(item)
        for item in self.wires:
            if not item.scene():
                self._scene.addItem(item)
                self._routed_for = None

    def point_of(self, socket: Socket) -> Point:
        item = self._placed[socket.block]
        assert isinstance(item, BlockItem)
        return item.ports()[socket][1]

    def at(self, socket: Socket) -> list[WireItem]:
        return [item for item in self.wires if socket in (item.source, item.target)]

    def tags_for(self, chosen: Mapping[End, str]) -> Tags:
        """Those that the diagram would have, as it is laid out now."""
        boxes = [item.box for item in self._placed.values() if isinstance(item, BlockItem)]

        def is_long(edge: Edge) -> bool:
            """It runs backwards, or past another block."""
            source, target = self._placed[source_of(edge).block].box, self._placed[target_of(edge).block].box
            start = source.x + source.width
            return target.x <= start or any(start < box.x and box.x + box.width < target.x for box in boxes)

        suiting = set(filter(is_long, self._edges.values()))
        while True:
            found = find_tags(list(self._edges.values()), chosen, suiting.__contains__)
            cramped = self._cramped(_texts(found), boxes)
            unsuited = {edge for item, edge in self._edges.items() if cramped & {item.source, item.target}}
            if not unsuited & suiting & found.edges:
                return found
            suiting -= unsuited

    def _cramped(self, texts: Mapping[Socket, str], blocks: Sequence[Box]) -> set[Socket]:
        """The ports whose tags would come up against a block, or against a tag that faces them."""
        tags = {
            socket: tag_box(self.point_of(socket), tag_length(text) + GRID, socket.is_output)
            for socket, text in texts.items()
        }
        facing = [box for socket, box in tags.items() if socket.is_output]
        return {
            socket
            for socket, box in tags.items()
            if any(map(box.overlaps, blocks)) or (not socket.is_output and any(map(box.overlaps, facing)))
        }

    def reroute(self) -> None:
        self._place_tags()
        drawn = [item for item in self.wires if not item.tagged]
        # Outputs that feed just the same inputs can share one bus, and it still reads truly.
        fed: dict[Socket | None, set[Socket | None]] = defaultdict(set)
        for item in drawn:
            fed[item.source].add(item.target)
        self._nets = {source: frozenset(targets) for source, targets in fed.items() if source}
        self._obstacles = {name: item.obstacle for name, item in self._placed.items()}
        self._obstacles |= {socket: tag.obstacle for socket, tag in self.tags.items()}
        situation = list(self._obstacles.values()), list(map(self._span, drawn))
        if situation != self._routed_for:
            self._routed_for = situation
            self._route(drawn)

    def drag(self, names: Collection[str]) -> None:
        """Keep up with blocks that are being dragged. Every wire is routed afresh when they are dropped."""
        self._routed_for = None
        for socket, tag in self.tags.items():
            if socket.block in names:
                tag.setPos(*self.point_of(socket))
                self._obstacles[socket] = tag.obstacle
        self._obstacles |= {name: self._placed[name].obstacle for name in names}
        moving = [item for item in self.wires if any(end and end.block in names for end in (item.source, item.target))]
        moving = [item for item in moving if item.corners]
        if len(moving) > _MOST_ROUTED_IN_A_DRAG:
            for item in moving:
                item.follow(plain_path(*self._span(item)[1:]))
        else:
            self._route(moving)

    def reveal(self, wires: Collection[WireItem]) -> None:
        """Give just these of the tagged wires a path."""
        for item in self.wires:
            if item.tagged and item not in wires:
                item.follow([])
        self._route([item for item in self.wires if item.tagged and item in wires and not item.corners])
        for tag in self.tags.values():
            tag.follow_wires()

    def _place_tags(self) -> None:
        found, ends = self.tags_for(self._chosen), defaultdict[Socket | None, list[WireItem]](list)
        for item in self.wires:
            item.tagged = self._edges.get(item) in found.edges
            if item.tagged:
                item.follow([])
                ends[item.source].append(item)
                ends[item.target].append(item)
        texts = _texts(found)
        for socket, tag in list(self.tags.items()):
            if tag.text != texts.get(socket):
                self._scene.removeItem(self.tags.pop(socket))
        lengths: dict[str, dict[str, float]] = defaultdict(dict)
        for socket, text in texts.items():
            if socket not in self.tags:
                self.tags[socket] = TagItem(socket, text)
                self._scene.addItem(self.tags[socket])
            tag = self.tags[socket]
            tag.wires = ends[socket]
            tag.setPos(*self.point_of(socket))
            tag.setToolTip(tooltip(*(str(self._edges[item]) for item in tag.wires[:12])))
            if socket.is_output:
                lengths[socket.block][socket.port] = tag.length
        for name, placed in self._placed.items():
            if isinstance(placed, BlockItem):
                placed.make_way(lengths[name])

    def _route(self, items: Sequence[WireItem]) -> None:
        if not items:
            return
        paths = {item: item.corners for item in self.wires if item.corners}
        for item in items:
            paths.pop(item, None)
        kept = [(self._net(item), path) for item, path in paths.items()]
        paths |= zip(items, route(list(self._obstacles.values()), list(map(self._span, items)), kept), strict=True)
        joins = {item: {self._net(item), item.target or item.wire} for item in paths}

        def joined_to(wires: Collection[WireItem]) -> list[WireItem]:
            keys = {key for item in wires for key in joins[item]}
            return [item for item in paths if not keys.isdisjoint(joins[item])]

        # Only the wires that join these can gain or lose a dot, and that depends on all that join them in turn.
        changed = joined_to(items)
        near = joined_to(changed)
        dots = dict(zip(near, junctions([paths[item] for item in near], [joins[item] for item in near]), strict=True))
        for item in changed:
            item.follow(paths[item], dots[item])

    def _net(self, item: WireItem) -> Hashable:
        return (item.source, "tagged") if item.tagged else self._nets.get(item.source, item.wire)

    def _span(self, item: WireItem) -> Span:
        if item.source and item.target:
            return Span(self._net(item), self._beyond_tag(item.source), self._beyond_tag(item.target))
        # A wire with a mistake hangs from the heading of whichever block it names that is there.
        assert item.wire
        source, target = (self._placed.get(end.block) for end in item.wire[:2])
        start = source and (source.x() + source.size[0], source.y() + HEADING / 2)
        end = target and (target.x(), target.y() + HEADING / 2)
        start = start or ((end[0] - 6 * GRID, end[1]) if end else (0, -4 * GRID))
        return Span(item.wire, start, end or (start[0] + 6 * GRID, start[1]))

    def _beyond_tag(self, socket: Socket) -> Point:
        (x, y), length = self.point_of(socket), self.tags[socket].length if socket in self.tags else 0
        return x + length if socket.is_output else x - length, y


def _texts(tags: Tags) -> dict[Socket, str]:
    sides = {True: tags.outputs, False: tags.inputs}
    return {Socket(end.block, end.port or "", side): text for side, ends in sides.items() for end, text in ends.items()}
