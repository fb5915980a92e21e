"""The ticks that keep a block's outputs in saved results."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ...framework import InputError, ModelPort
from ...framework.engine.connections import find_output
from ...framework.engine.node import REPORT, Node
from ...framework.graph.diagram import INSIDE, End
from ...framework.graph.document import Recording
from ..editing.blocks import free_name
from ..editing.draft import Draft
from ..editing.recordings import makes_report
from ..widgets.basic import Label


class RecordingTicks(QWidget):
    """They follow the outputs, which may change with a parameter while its field is in use."""

    def __init__(self, draft: Draft, node: Node) -> None:
        super().__init__()
        self._draft, self._node = draft, node
        self.boxes: dict[str, QCheckBox] = {}
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 6, 0, 6)
        self._layout.setSpacing(2)
        self._layout.addWidget(Label("Record in saved results", "bold"))
        self.refresh(node)

    def refresh(self, node: Node) -> None:
        self._node = node
        ports = [port for port, output in node.outputs.items() if not issubclass(output.types[0], ModelPort)]
        ports += [REPORT] * makes_report(self._draft.document, node.entry.type_name)
        if ports != list(self.boxes):
            for box in self.boxes.values():
                box.hide()
                box.deleteLater()
            self.boxes = {port: QCheckBox(port) for port in ports}
            for port, box in self.boxes.items():
                box.clicked.connect(partial(self._record, port, box))
                self._layout.addWidget(box)
        for port, box in self.boxes.items():
            names = self._recordings(port)
            box.setChecked(bool(names))
            box.setText(f"{port}, as {', '.join(names)}" if names and names != [port] else port)

    def _recordings(self, port: str) -> list[str]:
        def is_of_port(end: End) -> bool:
            try:
                return find_output(self._draft.root.nodes, end) == (self._node, port)
            except InputError:
                return False

        return [name for name, recording in self._draft.document.recordings.items() if is_of_port(recording.source)]

    def _record(self, port: str, box: QCheckBox, *_: object) -> None:
        wanted, names = box.isChecked(), self._recordings(port)
        with self._draft.edit("Record" if wanted else "Stop recording") as (document, _diagram):
            for name in names:
                del document.recordings[name]
            if wanted:
                block = self._node.name
                name = block if len(self.boxes) == 1 else f"{block}_{port}"
                name = free_name(name.replace(INSIDE, "_"), {*document.recordings, "estiflow"})
                document.recordings[name] = Recording(End(block, port))
