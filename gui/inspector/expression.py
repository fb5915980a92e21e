"""A field for an expression: its text, its current value, a grid and a slider."""

import re
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QGridLayout, QWidget

from ...framework import Array, EstiflowError, InputError, Varying
from ...framework.expressions.evaluator import Setting
from ...framework.expressions.formula import Formula
from ...framework.graph.copies import for_copy
from ...framework.graph.subgraphs import names_in, substitute
from ...framework.parameters.declaration import REQUIRED, Parameter, as_text
from ...framework.parameters.kinds import Context, read_parameter
from ..editing.draft import Draft
from ..editing.matrices import Cells, as_expression, matrix_cells, pasted_cells
from ..editing.variables import holder_of, names_to_offer, number_in
from ..widgets.basic import Entry, Label, add_key, scroll_to, small_button, tab_through
from ..widgets.text import array_text
from .completion import Completion
from .grid import LARGEST_SIDE, MatrixGrid
from .new_variable import NewVariable

ANY_VALUE = Parameter(REQUIRED, "a number, a matrix or an expression", kind=Varying)

_UNKNOWN = re.compile(r"unknown variable '(\w+)';")


class _Reading(NamedTuple):
    value: Array | None = None
    """At tick 0."""
    varies: bool = False
    error: str = ""
    by_copy: bool = False
    """It names the copy, and this is the first copy's."""


def default_text(declared: Parameter) -> str:
    return "" if declared.default is REQUIRED else as_text(declared.default)


def placeholder(declared: Parameter) -> str:
    """What an empty field shows."""
    return default_text(declared) or declared.help


class _MatrixEntry(Entry):
    """A pasted table becomes an expression, where a plain line would lose its rows."""

    unreadable = Signal(str)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        text = QApplication.clipboard().text() if event.matches(QKeySequence.StandardKey.Paste) else ""
        if not any(mark in text.strip() for mark in "\n\t="):
            super().keyPressEvent(event)
            return
        try:
            self.insert(as_expression(pasted_cells(text)))
        except InputError as error:
            self.unreadable.emit(str(error))


class ExpressionField(QWidget):
    entered = Signal(str)
    slider_toggled = Signal(bool)

    def __init__(self, draft: Draft, declared: Parameter, follows: bool = True) -> None:
        """If it `follows`, and the text only names a variable, the grid edits that variable."""
        super().__init__()
        self._draft, self._declared, self._follows = draft, declared, follows
        self._problem = self._remark = ""
        self.reaches_copies = False
        """Whether its text may name `copy`."""
        self._grid: MatrixGrid | None = None
        self.new_variable: NewVariable | None = None
        self._last_sound = ""
        self.entry = _MatrixEntry(draft, placeholder(declared))
        self.entry.entered.connect(self.entered)
        self.entry.unreadable.connect(draft.refused)
        self.entry.textEdited.connect(self._evaluate)
        self.completion = Completion(self.entry, self._names)
        self.entry.textEdited.connect(self._keep_in_view)
        self.value = Label(fixed=True)
        self.value.setMinimumWidth(40)
        self.grid_button = small_button("\u25a6", "Edit as a grid (F4)", self._show_grid, True, tab_stop=False)
        self.slider_button = small_button("\u2194", "Put it on a slider (Shift+F4)", self._slide, True, tab_stop=False)
        add_key(self, "F4", self._toggle_grid)
        add_key(self, "Shift+F4", self._toggle_slider)
        for keys in ("Ctrl+Return", "Ctrl+Enter"):
            add_key(self, keys, self._make_variable)
        self._layout = layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        for column, widget in enumerate((self.entry, self.slider_button, self.grid_button)):
            layout.addWidget(widget, 0, column)
        layout.addWidget(self.value, 3, 0, 1, 3)  # below the grid, which a message that comes and goes must not move
        layout.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.grid_button.setVisible(declared.kind not in (int, float))
        self.setFocusProxy(self.entry)

    @property
    def grid(self) -> MatrixGrid:
        if self._grid is None:
            self._grid = MatrixGrid(self._draft)
            self._grid.entered.connect(self._take_matrix)
            self._layout.addWidget(self._grid, 1, 0, 1, 3)
            tab_through(self.entry, self._grid.rows, self._grid.columns, self._grid.paste, self._grid.table)
        return self._grid

    def show_text(self, text: str, problem: str = "", remark: str = "") -> None:
        """`problem` is what the block itself found wrong with it. A `remark` stands in for the value."""
        self._problem, self._remark = problem, remark
        self.entry.show_text(text)
        self._evaluate()

    def variable(self) -> str | None:
        """The variable that the text is just the name of."""
        name = self.entry.text().strip()
        return name if self._follows and holder_of(self._draft.document, self._draft.trail, name) else None

    def own_text(self) -> str:
        """The text that holds the value: the variable's, the field's own, or the default."""
        if holder := holder_of(self._draft.document, self._draft.trail, self.variable() or ""):
            return holder[0][holder[1]].text
        return self.entry.text().strip() or default_text(self._declared)

    def _read(self, text: str, declared: Parameter) -> _Reading:
        draft = self._draft
        try:
            typed = substitute(Setting(text), draft.resolved.arguments, declared)
            setting = for_copy(typed, declared, draft.document.variables, 1) if self.reaches_copies else typed
            value = read_parameter("", declared, setting, Context(draft.document.variables, draft.document.folder))
        except EstiflowError as error:
            return _Reading(error=error.cause)
        if isinstance(value, Varying):
            return _Reading(value.first, not value.constant, by_copy=setting != typed)
        numbers = np.asarray(value, float) if isinstance(value, np.ndarray | list | float | int) else None
        return _Reading(numbers, by_copy=setting != typed)

    def _evaluate(self) -> None:
        text = self.entry.text().strip()
        value, varies, error, by_copy = self._read(text, self._declared)
        error = error or ("" if self.entry.pending else self._problem)
        shown = ""
        if value is not None and text and number_in(text) is None and not self.grid_button.isChecked():
            written_out = all(number_in(cell) is not None for row in matrix_cells(text) or [[""]] for cell in row)
            where = "\nat k = 0" * varies + "\nin copy 1" * by_copy
            shown = "" if written_out and value.ndim < 2 else array_text(value) + where
        shown = self._remark or shown
        self.value.setText(error or shown)
        self.value.set_tone("error" if error else "faint")
        self.value.setVisible(bool(error or shown))
        self._offer_variable(text, error)
        slides = self._declared.kind in (Varying, float) and number_in(self.own_text()) is not None
        self.slider_button.setVisible(slides and not self._draft.trail)
        if self.grid_button.isChecked():
            self._fill_grid()

    def _keep_in_view(self) -> None:
        if not self.completion.offered:  # the list would be left behind
            scroll_to(self)

    def _names(self) -> dict[str, str]:
        draft, varies = self._draft, self._declared.kind in (Varying, Formula)
        return names_to_offer(draft.document, draft.diagram, varies, self.reaches_copies)

    def _offer_variable(self, text: str, error: str) -> None:
        """A name that takes the place of a whole value starts with that value."""
        if not error and not self.entry.pending:
            self._last_sound = self.own_text()
        if unknown := _UNKNOWN.match(error):
            if self.new_variable is None:
                self.new_variable = NewVariable(self._draft, self)
                self._layout.addWidget(self.new_variable, 2, 0, 1, 3)
                tab_through(self.entry, self.new_variable.value)
            inherits = text == unknown[1] and unknown[1] not in names_in(self._last_sound)
            self.new_variable.offer(unknown[1], (inherits and self._last_sound) or "1")
        elif self.new_variable:
            self.new_variable.hide()

    def _make_variable(self) -> None:
        if self.new_variable and self.new_variable.isVisible():
            self.new_variable.make()

    def _cells(self) -> Cells | None:
        """None where a grid cannot hold it without changing its meaning."""
        text = self.own_text() or "0"
        value, varies, _, by_copy = self._read(text, ANY_VALUE)
        cells = matrix_cells(text)
        if (
            cells
            and len({len(row) for row in cells}) == 1
            and (value is None or value.size == len(cells) * len(cells[0]))
        ):
            return cells
        if value is None or varies or by_copy or value.ndim > 2 or not value.size:
            return None
        return [[repr(number).removesuffix(".0") for number in row] for row in np.atleast_2d(value).tolist()]

    def _fill_grid(self) -> None:
        cells = self._cells()
        fits = cells is not None and max(len(cells), len(cells[0])) <= LARGEST_SIDE
        self.grid.setVisible(fits)
        if cells and fits:
            self.grid.show_cells(cells)
        elif self.value.isHidden():
            self.value.setText("This can only be edited as text.")
            self.value.show()

    def _slide(self, wanted: bool) -> None:
        self.slider_toggled.emit(wanted)

    def _toggle_slider(self) -> None:
        if self.slider_button.isVisible():
            self.slider_button.click()

    def _toggle_grid(self) -> None:
        if self.grid_button.isVisible():
            self.entry.setFocus()
            self.grid_button.click()
            if self.grid.isVisible():
                self.grid.table.setFocus()
                scroll_to(self)

    def _show_grid(self, shown: bool) -> None:
        self.entry.hand_in()
        self.grid.setVisible(shown)
        self._evaluate()

    def _take_matrix(self, text: str) -> None:
        name = self.variable()
        if name is None:
            self.entered.emit(text)
            return
        with self._draft.edit(f"Set {name}") as (document, _):
            if holder := holder_of(document, self._draft.trail, name):
                holder[0][holder[1]] = Setting(text)
