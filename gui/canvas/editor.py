"""What can be done to the canvas and its selection. Menus, keys and the mouse all come here."""

from collections.abc import Mapping

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication

from ...framework import InputError, ModelPort
from ...framework.engine.connections import may_fit
from ...framework.graph.diagram import NO_TAG, Diagram, End, Point, Wire, check_name
from ...framework.graph.subgraphs import block_class
from ..editing import blocks, fragments, grouping
from ..layout.geometry import GRID, snapped
from ..layout.placing import complete_layout
from ..layout.tags import source_of, tag_names
from .appearance import offered_types
from .items import Socket
from .scene import DiagramScene, end_of
from .wires import WireItem
from .wiring import fitting_ports


class Editor(QObject):
    added = Signal()
    """Something new is on the canvas, and selected."""
    note_added = Signal(str)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self._scene, self._draft = scene, scene.draft

    def add_block(
        self, type_name: str, at: Point, wired_to: Socket | None = None, settings: Mapping[str, str] | None = None
    ) -> None:
        draft, name = self._draft, ""
        draft.settle()
        with draft.edit(f"Add {type_name}", placing=True) as (document, diagram):
            name = blocks.add_block(document, diagram, type_name, self._scene.free_spot(snapped(at)))
            for parameter, text in (settings or {}).items():
                blocks.set_text(diagram.blocks[name].settings, parameter, text)
            kind = block_class(type_name, document.subgraphs)
            if wired_to and (ports := fitting_ports(self._scene, wired_to, kind)):
                ends = end_of(wired_to), End(name, ports[0])
                blocks.connect(diagram, draft.resolved, *(ends if wired_to.is_output else ends[::-1]))
            self._wire_models(diagram, name, type_name)
        self._present([name])

    def insert_block(self, type_name: str, at: Point, wire: WireItem) -> None:
        """Into a wire, if the block fits both its ends, and otherwise just beside it."""
        draft, kind = self._draft, block_class(type_name, self._draft.document.subgraphs)
        ports = [fitting_ports(self._scene, end, kind) if end else [] for end in (wire.source, wire.target)]
        if not (all(ports) and wire.wire):
            self.add_block(type_name, at)
            return
        name, source = "", wire.wire.source
        with draft.edit(f"Insert {type_name}", placing=True) as (document, diagram):
            name = blocks.add_block(document, diagram, type_name, self._scene.free_spot(at))
            index = diagram.wires.index(wire.wire)
            diagram.wires[index] = wire.wire._replace(source=End(name, ports[1][0]))
            diagram.wires.append(Wire(source, End(name, ports[0][0])))
            self._wire_models(diagram, name, type_name)
        self._present([name])

    def add_note(self, at: Point) -> None:
        name = ""
        with self._draft.edit("Add note", placing=True) as (_, diagram):
            name = blocks.add_note(diagram, self._scene.free_spot(snapped(at)))
        self._present([name])
        self.note_added.emit(name)

    def finish_move(self) -> None:
        """Write down where the items have been dragged."""
        positions = {name: (item.x(), item.y()) for name, item in self._scene.placed.items()}
        if positions != self._draft.positions():
            with self._draft.edit("Move") as (_, diagram):
                diagram.layout = positions
        self._scene.reroute()

    def nudge(self, across: int, down: int) -> None:
        names = self._scene.selected_names()
        with self._draft.edit("Move", placing=bool(names), gesture=("nudge", names)) as (_, diagram):
            for name in names:
                diagram.layout[name] = diagram.layout[name][0] + GRID * across, diagram.layout[name][1] + GRID * down

    def arrange(self) -> None:
        with self._draft.edit("Arrange") as (_, diagram):
            diagram.layout = complete_layout(self._draft.resolved, {})

    def select_all(self) -> None:
        self._scene.select(self._scene.placed)

    def delete(self, text: str = "Delete") -> None:
        wires = [item.wire for item in self._scene.selected_wires() if item.wire]
        with self._draft.edit(text) as (document, diagram):
            blocks.remove(document, diagram, self._scene.selected_names(), wires)

    def copy(self) -> None:
        draft, names = self._draft, self._scene.selected_names()
        if names:
            text = fragments.copied_text(draft.document, draft.diagram, draft.prefix, names, draft.positions())
            QApplication.clipboard().setText(text)

    def cut(self) -> None:
        self.copy()
        self.delete("Cut")

    def paste(self, at: Point) -> None:
        names: list[str] = []
        with self._draft.edit("Paste", placing=True) as (document, diagram):
            text = QApplication.clipboard().text()
            names = fragments.paste(document, diagram, self._draft.prefix, text, self._scene.free_spot(at))
        self._present(names)

    def duplicate(self) -> None:
        names, positions = self._scene.selected_names(), self._draft.positions()
        if names:
            boxes = [self._scene.placed[name].box for name in names]
            left, top = fragments.corner_of({name: positions[name] for name in names})
            size = max(box.x + box.width for box in boxes) - left, max(box.y + box.height for box in boxes) - top
            with self._draft.edit("Duplicate", placing=True) as (_, diagram):
                names = fragments.duplicate(diagram, names, positions, self._scene.free_spot((left, top), size))
            self._present(names)

    def disable(self) -> None:
        with self._draft.edit("Disable or enable") as (_, diagram):
            blocks.toggle(diagram.disabled, self._selected_blocks())

    def bypass(self) -> None:
        with self._draft.edit("Bypass") as (_, diagram):
            blocks.toggle(diagram.bypassed, self._selected_blocks())

    def toggle_tags(self) -> None:
        """For the outputs of the selected wires and blocks: draw their wires if any is tagged, or else tag them."""
        scene, names = self._scene, self._scene.selected_names()
        wires = [item for item in scene.wires if item.source and (item.isSelected() or item.source.block in names)]
        outputs = list(dict.fromkeys(end_of(item.source) for item in wires if item.source))
        with self._draft.edit("Tag or draw wires") as (_, diagram):
            if not outputs:
                raise InputError("select a wire, or a block that has wires from it, first")
            drawn = {output for output in outputs if diagram.tags.pop(output, "") == NO_TAG}
            by_default = scene.connections.tags_for(diagram.tags).outputs
            if any(item.tagged for item in wires):
                diagram.tags |= {output: NO_TAG for output in outputs if output in by_default}
            elif not drawn & by_default.keys():  # or else going back to the default is enough
                named = {*outputs, *by_default}
                edges = [edge for edge in self._draft.resolved.edges if edge and source_of(edge) in named]
                texts = tag_names(edges, diagram.tags)
                diagram.tags |= {output: texts[output].replace(".", "_") for output in outputs}

    def name_tag(self, output: Socket, name: str) -> None:
        """With no name, whether its wires are tagged is left to their length again."""
        with self._draft.edit("Name tag") as (_, diagram):
            diagram.tags.pop(end_of(output), None)
            if name:
                check_name(name, "tag")
                diagram.tags[end_of(output)] = name

    def rename(self, old: str, new: str) -> None:
        if new != old:
            self._scene.select(())  # a form knows its block by name
            with self._draft.edit("Rename") as (document, diagram):
                blocks.rename(document, diagram, old, new)
                self._draft.note_renaming(old, new)
            self._scene.select([old if old in self._scene.placed else new])

    def group(self) -> None:
        draft, names = self._draft, self._scene.selected_names()
        with draft.edit("Group", placing=True) as (document, diagram):
            names = [grouping.group(document, diagram, draft.resolved, names, draft.positions())]
        self._present(names)

    def ungroup(self) -> None:
        draft, names = self._draft, self._selected_blocks()
        inner = draft.resolved.nodes[names[0]].inner if len(names) == 1 else None
        with draft.edit("Ungroup", placing=True) as (document, diagram):
            if inner is None:
                raise InputError("select one subgraph to ungroup")
            corner = self._scene.free_spot(draft.positions()[names[0]])
            names = grouping.ungroup(document, diagram, draft.resolved, names[0], draft.positions(inner), corner)
        self._present(names)

    def _present(self, names: list[str]) -> None:
        self._scene.select(names)
        self.added.emit()

    def _selected_blocks(self) -> list[str]:
        return [name for name in self._scene.selected_names() if name in self._draft.diagram.blocks]

    def _wire_models(self, diagram: Diagram, name: str, type_name: str) -> None:
        """Where a new block needs a model and only one would do, that wire is made for the user."""
        resolved, findings = self._draft.resolved, self._scene.findings
        inputs = block_class(type_name, self._draft.document.subgraphs).inputs
        # A block that gathers many sensors wants the plant's model, never the one that a sensor offers.
        gathers = any(wanted.gathers for wanted in inputs.values())
        for port, wanted in inputs.items():
            models = [
                End(source, output)
                for source, node in resolved.nodes.items()
                for output in (node.main_outputs() if gathers else node.outputs)
                if issubclass((offered := offered_types(node, output, findings))[0], ModelPort)
                and may_fit(offered, wanted)
            ]
            wired = any(wire.target == End(name, port) for wire in diagram.wires)
            if len(models) == 1 and not wanted.optional and not wired:
                blocks.connect(diagram, resolved, models[0], End(name, port))
