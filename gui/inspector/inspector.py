"""The panel that shows the form for whatever is selected."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent

from ...framework import Block
from ...framework.graph.copies import parameters_of
from ..canvas.scene import DiagramScene
from ..engine.messages import Problem
from ..engine.runner import Runner
from ..widgets.basic import Page
from .block_form import BlockForm
from .forms import DiagramForm, NoteForm, WireForm


class Inspector(Page):
    left = Signal()
    """The user has pressed Esc."""

    def __init__(self, scene: DiagramScene, runner: Runner) -> None:
        super().__init__()
        self._scene, self._draft, self._runner = scene, scene.draft, runner
        self._subject: object = None
        self._probed: tuple[str, str] | None = None
        self._problems: Sequence[Problem] = ()
        self.form: BlockForm | DiagramForm | NoteForm | WireForm
        scene.chosen.connect(self._follow)
        runner.changed.connect(self._show_flow)
        self._follow()

    @property
    def kind(self) -> type[Block] | None:
        """The type of the block on show."""
        return self.form.help.kind if isinstance(self.form, BlockForm) else None

    def show_problems(self, problems: Sequence[Problem]) -> None:
        self._problems = problems
        self._follow()

    def focus_on(self, parameter: str | None = None) -> None:
        """That parameter's field, or the first."""
        fields = self.form.fields if isinstance(self.form, BlockForm) else {}
        field = fields.get(parameter or "") or next(iter(fields.values()), self.form)
        # As after Tab, what is typed replaces the value. A field that is named has a mistake, which is left to mend.
        field.setFocus(Qt.FocusReason.OtherFocusReason if parameter else Qt.FocusReason.TabFocusReason)
        if isinstance(self.form, NoteForm):
            self.form.text.selectAll()
        self.ensureWidgetVisible(field)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.left.emit()
        else:
            super().keyPressEvent(event)

    def _follow(self) -> None:
        if self._selected() != self._subject:
            self._draft.settle()  # which may change the graph, and come back here
        if (subject := self._selected()) != self._subject:
            self._subject = subject
            self._swap_form()
        self.form.refresh(self._problems)
        self._show_flow()

    def _selected(self) -> object:
        """All that a form's rows depend on."""
        names, wires = self._scene.selected_names(), self._scene.selected_wires()
        if len(names) == 1 and names[0] in self._draft.diagram.blocks:
            node, entry = self._draft.resolved.nodes[names[0]], self._draft.diagram.blocks[names[0]]
            unknown = entry.settings.keys() - parameters_of(type(node.block))
            item = self._scene.placed[names[0]]  # which, unlike the name, outlasts a renaming
            return self._draft.trail, item, type(node.block), entry.type_name, unknown
        return self._draft.trail, names if len(names) == 1 else wires if len(wires) == 1 and not names else None

    def _swap_form(self) -> None:
        draft, names, wires = self._draft, self._scene.selected_names(), self._scene.selected_wires()
        self._probed = None
        if len(names) == 1 and names[0] in draft.diagram.blocks:
            self.form = BlockForm(draft, names[0])
        elif len(names) == 1:
            self.form = NoteForm(draft, names[0])
        elif len(wires) == 1 and not names:
            source = wires[0].source
            self._probed = source and (draft.prefix + source.block, source.port)
            self.form = WireForm(str(wires[0].wire))
            self.form.copy.valueChanged.connect(lambda copy: self._runner.probe(self._probed, copy))
        else:
            self.form = DiagramForm(draft)
        self.show_form(self.form)
        self._runner.probe(self._probed)

    def _show_flow(self) -> None:
        if isinstance(self.form, WireForm):
            self.form.show_flow(
                self._probed and self._scene.findings.outputs.get(self._probed), self._runner.latest.sample
            )
