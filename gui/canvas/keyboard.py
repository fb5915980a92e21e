"""Working the canvas with no mouse: from block to block, from port to port, and wiring."""

from collections.abc import Mapping
from typing import TypeVar

from PySide6.QtCore import QObject, QPointF, Signal

from ...framework.graph.diagram import Point
from .items import Socket
from .scene import DiagramScene, end_of
from .wires import WireItem
from .wiring import LooseWire

T = TypeVar("T")
Way = tuple[int, int]
"""Across and down."""

KEYS = {
    "On the canvas": {
        "Arrows": "Go to the next block that way",
        "Shift+arrows": "Add the next block to the selection",
        "Ctrl+arrows": "Move the selection",
        "Alt+arrows": "Pan the view",
        "A letter": "Add a block by its name",
        "Enter": "Edit the block's values, or enter a subgraph",
        "Tab, Shift+Tab": "Go through the block's ports, and then on to the next panel",
        "Esc": "Select nothing, and then leave the subgraph",
    },
    "On a port": {
        "Up, Down": "Go to the next port on this side",
        "Left, Right": "Follow the wire, or cross the block",
        "Space": "Select the port's wires one by one",
        "Enter": "Start a wire",
        "A letter": "Add a block that is wired to the port",
        "Del": "Remove the selected wires",
        "Esc": "Go back to the block",
    },
    "With a wire started": {
        "Arrows": "Go to the next block that has a port which fits",
        "Tab, Shift+Tab": "Go through all the ports that fit",
        "Enter": "Make the wire",
        "Esc": "Give it up",
    },
}


def next_towards(places: Mapping[T, Point], start: Point, way: Way) -> T | None:
    """The nearest that lies that way, where straying to the side counts double."""
    costs = {}
    for each, (x, y) in places.items():
        along = (x - start[0]) * way[0] + (y - start[1]) * way[1]
        aside = abs((x - start[0]) * way[1] + (y - start[1]) * way[0])
        if along > 0:
            costs[each] = aside > 2 * along, along + 2 * aside
    return min(costs, key=costs.__getitem__, default=None)


class Cursor(QObject):
    """Where the keys are: on a block, on one of its ports, or at the loose end of a wire."""

    moved = Signal()

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self._scene = scene
        self.port: Socket | None = None
        self.loose: LooseWire | None = None
        self._block, self._outcome, self._selecting = "", "", False
        scene.chosen.connect(self._follow_selection)
        scene.draft.opening.connect(self.put_away)

    @property
    def block(self) -> str | None:
        """The selected block or note that the keys last reached."""
        names = self._scene.selected_names()
        return self.port.block if self.port else self._block if self._block in names else next(iter(names), None)

    @property
    def hint(self) -> str:
        if self.loose:
            return f"{self._outcome}    Enter: make it    Arrows, Tab: another port    Esc: give up"
        if self.port:
            wired = bool(self._scene.connections.at(self.port))
            return f"{end_of(self.port)}    Enter: start a wire    {'Del: unwire    ' * wired}Esc: back to the block"
        return "Arrows: next block    Tab: its ports    Enter: open it    Ctrl+/: all keys"

    def step(self, way: Way, extending: bool = False) -> None:
        if self.loose and self.port:
            self._aim_towards(way)
        elif self.port:
            self._step_from_port(self.port, way)
        else:
            centres = {name: item.box.centre for name, item in self._scene.placed.items()}
            ends = [end.block for item in self._scene.selected_wires() for end in (item.source, item.target) if end]
            if self.block:
                reached = next_towards(centres, centres[self.block], way) or self.block
            else:
                reached = ends[way[0] + way[1] > 0] if ends else min(centres, key=centres.__getitem__, default="")
            self.go_to_block(reached, extending)

    def go_to_block(self, name: str, extending: bool = False) -> None:
        self._block, self.port = name, None
        self._scene.select([name, *self._scene.selected_names() * extending])
        self.moved.emit()

    def next_port(self, forward: bool) -> bool:
        """False if there is none, so that the focus may go on to another panel."""
        blocks = self._scene.blocks
        ports = self.loose.fitting if self.loose else list(blocks[self.block].ports()) if self.block in blocks else []
        index = ports.index(self.port) + (1 if forward else -1) if self.port in ports else 0 if forward else -1
        if self.loose and ports:
            self._aim(ports[index % len(ports)])
        elif 0 <= index < len(ports):
            self._go_to_port(ports[index])
        elif self.port:
            self.go_to_block(self.port.block)
            return not forward
        else:
            return False
        return True

    def next_wire(self) -> None:
        if self.port and not self.loose and (wires := self._scene.connections.at(self.port)):
            selected = self._scene.selected_wires()
            index = wires.index(selected[0]) + 1 if len(selected) == 1 and selected[0] in wires else 0
            self._go_to_port(self.port, wires[index : index + 1])

    def enter(self) -> None:
        """Start a wire at the port, or end the one that was started."""
        if self.loose:
            loose, self.loose = self.loose, None
            loose.drop(aimed := self.port)
            if aimed:
                self.go_to_block(aimed.block)
        elif self.port:
            self.loose = loose = LooseWire(self._scene, self.port, lifting=False)
            x, y = self._scene.point_of(self.port)
            wired = {end for item in self._scene.connections.at(self.port) for end in (item.source, item.target)}

            def unlikeliness(socket: Socket) -> tuple[bool, bool, bool, float]:
                port, at = self._scene.blocks[socket.block].ports()[socket]
                distance = abs(at[0] - x) + abs(at[1] - y)
                return socket.block == loose.anchor.block, socket in wired, not port.missing, distance

            if loose.fitting:
                self._aim(min(loose.fitting, key=unlikeliness))
            else:
                self.back()
                self._scene.draft.refused.emit(f"no port fits {end_of(loose.anchor)}: type a name to add a block")

    def back(self) -> None:
        """From a wire to the port that it started at, or from a port to its block."""
        if self.loose:
            loose, self.loose = self.loose, None
            loose.cancel()
            self._go_to_port(loose.anchor)
        elif self.port:
            self.go_to_block(self.port.block)

    def put_away(self) -> None:
        if self.loose:
            self.loose.cancel()
        self.port = self.loose = None
        self.moved.emit()

    def _step_from_port(self, port: Socket, way: Way) -> None:
        ports = {socket: at for socket, (_, at) in self._scene.blocks[port.block].ports().items()}
        if way[0] == (1 if port.is_output else -1):
            for item in self._scene.selected_wires()[:1]:
                self._go_to_port((item.target if port.is_output else item.source) or port, [item])
        else:
            side = port.is_output != bool(way[0])
            places = {socket: at for socket, at in ports.items() if socket.is_output == side}
            self._go_to_port(next_towards(places, ports[port], way) or port)

    def _go_to_port(self, port: Socket, wires: list[WireItem] | None = None) -> None:
        """Its wires are selected, so that the menus act on them and the inspector shows what they carry."""
        self.port, self._selecting = port, True
        self._scene.select((), wires or self._scene.connections.at(port))
        self._selecting = False
        self.moved.emit()

    def _aim_towards(self, way: Way) -> None:
        assert self.loose
        assert self.port
        blocks = {socket.block for socket in self.loose.fitting}
        centres = {name: item.box.centre for name, item in self._scene.blocks.items() if name in blocks}
        if name := next_towards(centres, centres[self.port.block], way):
            self._aim([*self.loose.likeliest(name), *(each for each in self.loose.fitting if each.block == name)][0])

    def _aim(self, port: Socket) -> None:
        assert self.loose
        self.port, self._outcome = port, self.loose.stretch(QPointF(), port)
        self.moved.emit()

    def _follow_selection(self) -> None:
        """It stays on a port through edits of the port's wires, until something else is selected or the port goes."""
        if self.port and not self._selecting:
            block = self._scene.blocks.get(self.port.block)
            elsewhere = set(self._scene.selected_wires()) - set(self._scene.connections.at(self.port))
            if self.loose or self._scene.selected_names() or elsewhere or not block or self.port not in block.ports():
                self.put_away()
            else:
                self.moved.emit()
