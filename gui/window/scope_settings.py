"""A scope's settings, changed from its picture. Each change is an edit like any other, and the picture follows it."""

from functools import partial

from PySide6.QtCore import QObject, QPoint, Qt
from PySide6.QtWidgets import QFormLayout, QFrame, QWidget

from ...framework import Scope
from ...framework.engine.node import Node
from ...framework.graph.diagram import INSIDE, Diagram
from ...framework.graph.document import Document
from ...framework.parameters.declaration import as_text
from ..editing.blocks import set_text
from ..editing.copies import drawn_name, without_copies
from ..editing.draft import Draft
from ..editing.recordings import diagram_inside
from ..editing.variables import holder_of
from ..engine.runner import Runner
from ..files.network_consent import Consent
from ..inspector.expression import ExpressionField
from ..inspector.fields import field_for
from ..scopes.docks import ScopeDocks

_NEXT_RUN = "This run was too long to keep, so the next will show the scope's new setting."


class ScopeSettings(QObject):
    def __init__(self, scopes: ScopeDocks, draft: Draft, runner: Runner, consent: Consent) -> None:
        super().__init__(scopes)
        self._scopes, self._draft, self._runner, self._consent = scopes, draft, runner, consent
        self._values: dict[str, list[str]] = {}
        draft.opening.connect(self._values.clear)
        draft.changed.connect(self._follow)
        scopes.picked.connect(lambda scope, parameter, node: self.change(scope, parameter, str(node)))
        scopes.settings_asked.connect(self.show_form)

    def change(self, scope: str, parameter: str, text: str) -> None:
        """If the parameter is just a variable, a new number is given to that, so every scope that names it follows."""
        *trail, name = without_copies(scope).split(INSIDE)
        with self._draft.edit(f"Set {parameter} of {name}") as (document, _):
            diagram = _diagram_at(document, trail)
            if diagram and name in diagram.blocks:  # it may have gone since the run
                settings = diagram.blocks[name].settings
                is_held = parameter in settings and text.strip().isdigit()
                holder = holder_of(document, trail, settings[parameter].text.strip()) if is_held else None
                set_text(*(holder or (settings, parameter)), text)

    def step_run(self, step: int) -> None:
        view = self._scopes.current
        if view and view.whole.run is not None and (node := self.scope_nodes().get(drawn_name(view.whole.name))):
            run = getattr(node.block, "run", 0)
            self.change(view.whole.name, "run", str(((run if isinstance(run, int) else 0) + step) % view.whole.runs))

    def show_form(self) -> None:
        view = self._scopes.current
        if view and drawn_name(view.whole.name) in self.scope_nodes():
            form = _Form(view, self, self._draft, view.whole.name)
            room = view.screen().availableGeometry()
            at = view.run_button.mapToGlobal(QPoint(view.run_button.width() - form.width(), 0))
            above = at.y() - form.height()  # where it leaves the plots in sight
            form.move(max(at.x(), room.left()), above if above >= room.top() else at.y() + view.run_button.height())
            form.show()

    def scope_nodes(self) -> dict[str, Node]:
        nodes = (node for resolved in self._draft.root.walk() for node in resolved.nodes.values())
        return {node.name: node for node in nodes if isinstance(node.block, Scope)}

    def _follow(self) -> None:
        sound = {name: node.block for name, node in self.scope_nodes().items() if not node.broken}
        values = {name: [as_text(getattr(block, each)) for each in block.parameters] for name, block in sound.items()}
        changed = {name for name in values if values[name] != self._values.get(name, values[name])}
        self._values |= values
        pictures = [each for each in self._runner.latest.pictures if drawn_name(each.name) in changed]
        if pictures and self._runner.child.holds_run and all(picture.redrawable for picture in pictures):
            self._runner.redraw(self._draft.document)
        elif pictures:
            self._run_again()

    def _run_again(self) -> None:
        """The scopes' inputs were too many to keep. The same run is made up to where it was, if it can be."""
        draft, runner = self._draft, self._runner
        nodes = (node for resolved in draft.root.walk() for node in resolved.nodes.values() if not node.disabled)
        if any(node.reaches_outside for node in nodes):
            draft.refused.emit(f"{_NEXT_RUN} A run that has a stream or writes a file is not repeated for that.")
        elif runner.outdated(draft.document):
            draft.refused.emit(f"{_NEXT_RUN} The graph has changed since this one began.")
        elif self._consent.may_run():
            runner.start(draft.document, runner.paused or not runner.running, hurry_to=runner.reached)


class _Form(QFrame):
    def __init__(self, parent: QWidget, settings: ScopeSettings, draft: Draft, scope: str) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self._draft, self._scope = draft, scope
        declared = settings.scope_nodes()[drawn_name(scope)].block.parameters
        self.fields = {name: field_for(draft, declared[name]) for name in sorted(declared, key="title".__eq__)}
        layout = QFormLayout(self)
        for name, field in self.fields.items():
            if isinstance(field, ExpressionField):
                field.slider_button.setMaximumWidth(0)  # sliders are made in the inspector
            field.setToolTip(declared[name].help)
            field.entered.connect(partial(settings.change, scope, name))
            layout.addRow(name, field)
        draft.changed.connect(self._refresh)
        self._refresh()
        self.resize(320, self.sizeHint().height())
        self.fields["run"].setFocus()

    def _refresh(self) -> None:
        *trail, name = without_copies(self._scope).split(INSIDE)
        diagram = _diagram_at(self._draft.document, trail)
        settings = diagram.blocks[name].settings if diagram and name in diagram.blocks else {}
        for parameter, field in self.fields.items():
            field.show_text(settings[parameter].text if parameter in settings else "")


def _diagram_at(document: Document, trail: list[str]) -> Diagram | None:
    diagram: Diagram | None = document
    for user in trail:
        diagram = diagram_inside(document, diagram, user) if diagram else None
    return diagram
