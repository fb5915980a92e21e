"""Drawing a wire with the mouse or the keys: what it fits, why it is refused, and the edit that it ends in."""

from PySide6.QtCore import QPointF

from ...framework import Block
from ...framework.engine.connections import fitting_inputs, may_fit
from ...framework.engine.node import Node
from ...framework.ports import type_fault
from ..editing.blocks import connect
from ..layout.routing import plain_path
from .appearance import offered_types
from .block_item import BlockItem
from .items import Socket
from .scene import DiagramScene, end_of
from .wires import WireItem


def refusal(scene: DiagramScene, one: Socket, other: Socket) -> str:
    """Why no wire can join them; nothing if one can."""
    if one.is_output == other.is_output:
        return f"both are {'outputs' if one.is_output else 'inputs'}: a wire goes from an output to an input"
    source, target = (one, other) if one.is_output else (other, one)
    nodes = scene.draft.resolved.nodes
    offered = offered_types(nodes[source.block], source.port, scene.findings)
    wanted = nodes[target.block].inputs[target.port]
    if may_fit(offered, wanted):
        return ""
    return f"{end_of(source)} -> {end_of(target)}: {type_fault(offered[0], wanted)}"


def fitting_ports(scene: DiagramScene, socket: Socket, block: Node | type[Block]) -> list[str]:
    """Those of a block, or of a type of block, that a wire from `socket` fits. The likeliest are first."""
    node = scene.draft.resolved.nodes[socket.block]
    if not socket.is_output:
        return [name for name, port in block.outputs.items() if may_fit(port.types, node.inputs[socket.port])]
    offered = offered_types(node, socket.port, scene.findings)
    fitting = fitting_inputs(offered, block.inputs)
    return sorted(fitting, key=lambda name: (block.inputs[name].optional, offered[0] not in block.inputs[name].types))


class LooseWire:
    """A wire with one end on a port and the other on the pointer, or on the port that the keys have chosen."""

    def __init__(self, scene: DiagramScene, pressed: Socket, lifting: bool = True) -> None:
        self._scene = scene
        attached = [item for item in scene.wires if item.target == pressed and item.source]
        many = not pressed.is_output and scene.draft.resolved.nodes[pressed.block].inputs[pressed.port].many
        self.lifted = attached[-1] if lifting and attached and not many else None
        """The wire that is being pulled off its input."""
        self.anchor = (self.lifted and self.lifted.source) or pressed
        self._guessed = False  # the pointer is on a block, and not on one of its ports
        self._item = WireItem()
        self._item.setZValue(1)
        self._item.dress(
            scene.colours.legible(scene.blocks[self.anchor.block].ports()[self.anchor][0].colour), dashed=True
        )
        scene.addItem(self._item)
        if self.lifted:
            self.lifted.setOpacity(0.2)
        self.fitting: list[Socket] = []
        for item in scene.blocks.values():
            item.light(lit := [socket for socket in item.ports() if not refusal(scene, self.anchor, socket)])
            self.fitting += lit

    def aim(self, point: QPointF, reach: float) -> Socket | None:
        """The port at that point, or the one most likely meant on the block there."""
        scene = self._scene
        socket = scene.socket_near(point, reach)
        block = next((item for item in scene.items(point) if isinstance(item, BlockItem)), None)
        self._guessed = False
        if socket or not block or block.name == self.anchor.block:
            return socket
        self._guessed = True
        side = not self.anchor.is_output
        sockets = self.likeliest(block.name) or [each for each in block.ports() if each.is_output == side]
        return next(iter(sockets or block.ports()), None)

    def likeliest(self, block: str) -> list[Socket]:
        """Its ports that fit. One that the wire already joins comes first, and one that would lose a wire last."""
        scene = self._scene
        fitting = fitting_ports(scene, self.anchor, scene.draft.resolved.nodes[block])
        joined = {end for item in scene.connections.at(self.anchor) for end in (item.source, item.target)}
        sockets = [Socket(block, port, not self.anchor.is_output) for port in fitting]
        return sorted(sockets, key=lambda each: (each not in joined, self._displaced(each) is not None))

    def _displaced(self, aimed: Socket) -> Socket | None:
        """The output whose wire an input would have to give up."""
        if aimed.is_output or self._scene.draft.resolved.nodes[aimed.block].inputs[aimed.port].many:
            return None
        return next((item.source for item in self._scene.connections.at(aimed) if item.source != self.anchor), None)

    def _taken(self, aimed: Socket) -> list[Socket]:
        """Where the port was only guessed: the block's inputs that fit, but have another wire."""
        return [each for each in self.likeliest(aimed.block) if self._displaced(each)] if self._guessed else []

    def _refusal(self, aimed: Socket) -> str:
        if self._displaced(aimed) and len(self._taken(aimed)) > 1:
            return f"Every input of {aimed.block} that fits has a wire. To replace one, drop this wire on its port."
        return refusal(self._scene, self.anchor, aimed)

    def _remark(self, aimed: Socket) -> str:
        """On a guess that changes what the graph means, such as a measurement taken as a control input."""
        taken = self._taken(aimed)
        if aimed in taken and (lost := self._displaced(aimed)):
            return f"The wire has replaced {end_of(lost)} -> {end_of(aimed)}. Undo brings that back."
        inputs = self._scene.draft.resolved.nodes[aimed.block].inputs
        if (main := [each for each in taken if not inputs[each.port].optional]) and inputs[aimed.port].optional:
            return (
                f"The wire has gone to {end_of(aimed)}, since {end_of(main[0])} already has one."
                " To replace that one, pull the new wire off its port and drop it there."
            )
        return ""

    def stretch(self, point: QPointF, aimed: Socket | None) -> str:
        """Returns what would happen there: the wire that would be made, or why none would."""
        why = self._refusal(aimed) if aimed and aimed != self.anchor else ""
        loose = self._scene.point_of(aimed) if aimed and not why else (point.x(), point.y())
        ends = self._scene.point_of(self.anchor), loose
        self._item.follow(plain_path(*(ends if self.anchor.is_output else ends[::-1])))
        if why or not aimed or aimed == self.anchor:
            return why
        source, target = (self.anchor, aimed) if self.anchor.is_output else (aimed, self.anchor)
        lost = self._displaced(target)
        return f"{end_of(source)} -> {end_of(target)}" + (
            f", in place of {end_of(lost)}" if lost and lost != source else ""
        )

    def cancel(self) -> None:
        self._scene.removeItem(self._item)
        if self.lifted:
            self.lifted.setOpacity(1)
        for item in self._scene.blocks.values():
            item.light(None)

    def drop(self, aimed: Socket | None) -> None:
        """On nothing, a lifted wire is removed."""
        self.cancel()
        draft = self._scene.draft
        if aimed == self.anchor or (self.lifted and aimed == self.lifted.target):
            return
        if aimed and (why := self._refusal(aimed)):
            draft.refused.emit(why)
            return
        remark = self._remark(aimed) if aimed else ""
        with draft.edit("Wire" if aimed else "Remove wire") as (_, diagram):
            if self.lifted and self.lifted.wire:
                diagram.wires.remove(self.lifted.wire)
            if aimed:
                source, target = (self.anchor, aimed) if self.anchor.is_output else (aimed, self.anchor)
                connect(diagram, draft.resolved, end_of(source), end_of(target))
        if remark:
            draft.remarked.emit(remark)
