"""A block's name, parameters and recordings."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFormLayout, QToolButton, QWidget

from ...framework.arrays import plural
from ...framework.engine.node import Node
from ...framework.graph.copies import COPIES, NUMBER, parameters_of, takes_copies
from ...framework.graph.document import path_text
from ...framework.parameters.declaration import Parameter
from ...framework.parameters.kinds import kind_text
from ...framework.titles import title_of
from ..editing import blocks, variables
from ..editing.copies import holds_copies
from ..editing.draft import Draft
from ..engine.messages import Problem
from ..files.dropped import PreviewDialog
from ..palette.help import HelpInForm
from ..widgets.basic import Entry, Label
from ..widgets.text import tooltip
from .expression import ExpressionField
from .fields import Field, FileField, field_for
from .recordings import RecordingTicks

_MOST_CAUSES = 3  # each copy may have one


def form_layout(form: QWidget) -> QFormLayout:
    layout = QFormLayout(form)
    layout.setContentsMargins(8, 8, 8, 8)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


class BlockForm(QWidget):
    def __init__(self, draft: Draft, name: str) -> None:
        super().__init__()
        self._draft, self.name = draft, name
        node = draft.resolved.nodes[name]
        self._kind = kind = type(node.block)
        self._layout = layout = form_layout(self)
        self.name_entry = Entry(draft)
        self.name_entry.entered.connect(self._rename)
        layout.addRow(heading := Label(title_of(kind), "bold"))
        heading.setToolTip(tooltip(f"Its type in graph files is {node.entry.type_name}. F1 shows its help."))
        layout.addRow("block name", self.name_entry)  # two words, so that no parameter can have the same label
        self._problems = Label(tone="error")
        layout.addRow(self._problems)

        # The count is high on the form but last among the fields, so that the block's own first one gets the cursor.
        count = {COPIES: self._add_field(COPIES, parameters_of(kind)[COPIES])} if takes_copies(kind) else {}
        self._count, self._copies_hint = count.get(COPIES), Label(tone="faint")
        layout.addRow(self._copies_hint)
        self.fields: dict[str, Field] = {}
        self._advanced = [parameter for parameter, declared in kind.parameters.items() if declared.advanced]
        self.more = QToolButton(autoRaise=True)
        self.more.setCheckable(True)
        self.more.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.more.toggled.connect(self._fold)
        self._in_use: set[str] = set()
        parameters = dict.fromkeys([*kind.parameters, *draft.diagram.blocks[name].settings])
        for parameter in sorted(parameters, key=lambda parameter: parameter in self._advanced):
            if [parameter] == self._advanced[:1]:
                layout.addRow(self.more)
            if parameter not in count:
                self.fields[parameter] = self._add_field(parameter, kind.parameters.get(parameter))
        self.fields |= count

        self._ticks = RecordingTicks(draft, node)
        layout.addRow(self._ticks)
        self.help = HelpInForm(kind)
        layout.addRow(self.help)

    def refresh(self, problems: Sequence[Problem]) -> None:
        draft = self._draft
        own = [problem for problem in problems if problem.drawn == self._node.name and problem.is_error]
        self.name_entry.show_text(self.name)
        general = [problem.cause_in_copy for problem in own if problem.parameter not in self.fields]
        self._problems.setText("\n".join(general[:_MOST_CAUSES]))
        self._problems.setVisible(bool(general))
        settings = draft.diagram.blocks[self.name].settings
        self._explain_copies()
        for parameter, field in self.fields.items():
            cause = next((problem.cause_in_copy for problem in own if problem.parameter == parameter), "")
            field.show_text(settings[parameter].text if parameter in settings else "", cause)
            if isinstance(field, ExpressionField):
                field.slider_button.setChecked(field.variable() in draft.document.sliders)
        # A field that has been emptied stays, or it would vanish under the cursor.
        self._in_use |= {*settings, *(problem.parameter or "" for problem in own)}
        self._fold()
        self._ticks.refresh(self._node)
        self._layout.setRowVisible(self._ticks, bool(self.recorded))

    @property
    def recorded(self) -> dict[str, QCheckBox]:
        return self._ticks.boxes

    @property
    def _node(self) -> Node:
        return self._draft.resolved.nodes[self.name]

    def _add_field(self, parameter: str, declared: Parameter | None) -> Field:
        field, label = field_for(self._draft, declared), Label(parameter, wrap=False)
        field.entered.connect(partial(self._set, parameter))
        if isinstance(field, ExpressionField):
            field.slider_toggled.connect(partial(self._slide, parameter, field))
        if isinstance(field, FileField):
            field.chosen.connect(partial(self._take_file, parameter))
        field.setAccessibleName(parameter)
        if declared:
            for widget in (label, field):
                widget.setToolTip(tooltip(declared.help, kind_text(declared)))
        self._layout.addRow(label, field)
        return field

    def _explain_copies(self) -> None:
        node = self._node
        inherited = node.stack not in ("", node.name)
        for field in self.fields.values():
            if isinstance(field, ExpressionField) and field is not self._count:
                field.reaches_copies = bool(node.stack) or holds_copies(node.inner)
        if isinstance(self._count, ExpressionField):
            self._count.entry.setPlaceholderText(f"those of {node.stack}" if inherited else "a single block")
        within = f"It is in the {plural(node.count, 'copy', 'copies')} of {node.stack}. " * inherited
        self._copies_hint.setText(f"{within}Its values may name '{NUMBER}', from 1 to {node.count:,}.")
        self._layout.setRowVisible(self._copies_hint, bool(node.count and self._count and node.block.parameters))

    def _fold(self) -> None:
        unfolded, unused = self.more.isChecked(), [name for name in self._advanced if name not in self._in_use]
        for parameter in self._advanced:
            self._layout.setRowVisible(self.fields[parameter], unfolded or parameter not in unused)
        if self._advanced:
            self._layout.setRowVisible(self.more, unfolded or bool(unused))
        self.more.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)
        self.more.setText("Fewer" if unfolded else f"{len(unused)} more")
        self.more.setToolTip(tooltip(", ".join(unused)))

    def _set(self, parameter: str, text: str) -> None:
        with self._draft.edit(f"Set {self.name}.{parameter}") as (_, diagram):
            blocks.set_text(diagram.blocks[self.name].settings, parameter, text)

    def _take_file(self, parameter: str, path: Path) -> None:
        """A log goes through the same preview as one that is dropped on the canvas."""

        def take(settings: Mapping[str, str]) -> None:
            with self._draft.edit(f"Set {self.name}.{parameter}") as (document, diagram):
                for name, text in {**settings, parameter: path_text(path, document.folder)}.items():
                    if name in self._kind.parameters:
                        blocks.set_text(diagram.blocks[self.name].settings, name, text)

        self._draft.settle()
        dialog = None
        if parameter == "file" and hasattr(self._kind, "preview"):
            # If the file cannot be read, its field will say why. A plugin may also mean something else by `preview`.
            with suppress(Exception):
                dialog = PreviewDialog(path, self._kind, self)
        if dialog is None:
            take({})
            return
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(lambda: take(dialog.settings()))
        dialog.open()

    def _rename(self, name: str) -> None:
        self._draft.settle()
        with self._draft.edit(f"Rename {self.name}") as (document, diagram):
            blocks.rename(document, diagram, self.name, name.strip())
            old, self.name = self.name, name.strip()
            self._draft.note_renaming(old, self.name)
        self.name_entry.show_text(self.name)

    def _slide(self, parameter: str, field: ExpressionField, wanted: bool) -> None:
        self._draft.settle()
        with self._draft.edit("Add slider" if wanted else "Remove slider") as (document, diagram):
            entry = diagram.blocks[self.name]
            name = field.variable() or variables.make_variable(document, entry, parameter, field.own_text())
            if wanted:
                variables.add_slider(document, name, self._kind.parameters[parameter])
            else:
                document.sliders.pop(name, None)
