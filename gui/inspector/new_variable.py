"""The offer to make a variable that an expression names and the graph lacks."""

from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QWidget

from ...framework.expressions.evaluator import Setting
from ...framework.graph.diagram import check_name
from ..editing.draft import Draft
from ..widgets.basic import Label, small_button


class NewVariable(QWidget):
    def __init__(self, draft: Draft, field: QWidget) -> None:
        super().__init__()
        self._draft, self._field, self._name = draft, field, ""
        self._label, self.value = Label(wrap=False), QLineEdit()
        self._label.setMaximumWidth(140)
        self.value.setAccessibleName("The new variable's value")
        self.value.returnPressed.connect(self.make)
        self.button = small_button("Make it", "Add this variable to the graph (Ctrl+Enter)", self.make, tab_stop=False)
        self.button.setAutoRaise(False)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 2)
        layout.setSpacing(4)
        for widget in (self._label, self.value, self.button):
            layout.addWidget(widget)

    def offer(self, name: str, value: str) -> None:
        if name != self._name or self.isHidden():
            self.value.setText(value)
            self.value.setCursorPosition(0)
        self._name = name
        self._label.setText(f"{name} =")
        self.show()

    def make(self) -> None:
        name, value = self._name, self.value.text().strip() or "1"
        self._field.setFocus()
        self._draft.settle()
        with self._draft.edit(f"Add the variable {name}") as (document, _):
            check_name(name, "variable")
            document.variables.setdefault(name, Setting(value))
