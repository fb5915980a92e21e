"""A matrix as a table of cells."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...framework import InputError
from ..editing.draft import Draft
from ..editing.matrices import Cells, as_expression, pasted_cells
from ..widgets.basic import Label, small_button

LARGEST_SIDE = 60


class MatrixGrid(QWidget):
    entered = Signal(str)

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self._cells: Cells = []
        self.table = QTableWidget()
        for header in (self.table.horizontalHeader(), self.table.verticalHeader()):
            header.hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setMinimumSectionSize(44)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.table.setTabKeyNavigation(False)  # Tab leaves it; in a cell that is being typed, it goes to the next
        self.table.itemChanged.connect(self._hand_in)
        self.table.installEventFilter(self)
        self.rows, self.columns = (QSpinBox(minimum=1, maximum=LARGEST_SIDE) for _ in "rc")
        sizes = QHBoxLayout()
        for widget in (self.rows, Label("by", "faint"), self.columns):
            sizes.addWidget(widget)
        sizes.addStretch()
        self.paste = small_button("Paste", "Replace it with a matrix from MATLAB or a spreadsheet", self._replace)
        sizes.addWidget(self.paste)
        for box, name in ((self.rows, "Rows"), (self.columns, "Columns")):
            box.setAccessibleName(name)
            box.setKeyboardTracking(False)
            box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            box.installEventFilter(self)
            box.valueChanged.connect(self._resize)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(sizes)  # above the table, or they would move from under the pointer with each new row
        layout.addWidget(self.table)
        layout.setAlignment(Qt.AlignmentFlag.AlignTop)
        draft.settling.connect(self._finish_typing)

    def show_cells(self, cells: Cells) -> None:
        if cells == self._cells:
            return
        self._cells, table = cells, self.table
        for widget in (table, self.rows, self.columns):
            widget.blockSignals(True)
        table.setRowCount(len(cells))
        table.setColumnCount(len(cells[0]))
        self.rows.setValue(len(cells))
        self.columns.setValue(len(cells[0]))
        for i, row in enumerate(cells):
            for j, text in enumerate(row):
                item = table.item(i, j) or QTableWidgetItem()
                item.setText(text)
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                if table.item(i, j) is None:
                    table.setItem(i, j, item)
        for widget in (table, self.rows, self.columns):
            widget.blockSignals(False)
        scroll_bar = 16 if len(cells[0]) > 5 else 0
        table.setFixedHeight(min(len(cells), 10) * table.verticalHeader().defaultSectionSize() + 3 + scroll_bar)

    def eventFilter(self, watched: object, event: object) -> bool:
        if isinstance(event, QWheelEvent) and watched is not self.table:
            event.ignore()  # scrolling the form must not cut a matrix down
            return True
        if isinstance(event, QKeyEvent) and event.type() == QKeyEvent.Type.KeyPress and watched is self.table:
            if event.matches(QKeySequence.StandardKey.Paste):
                self._paste(max(self.table.currentRow(), 0), max(self.table.currentColumn(), 0))
                return True
            if event.matches(QKeySequence.StandardKey.Copy):
                QApplication.clipboard().setText("\n".join(map("\t".join, self._cells)))
                return True
        return False

    def _replace(self) -> None:
        self._paste(0, 0)

    def _paste(self, top: int, left: int) -> None:
        """At the top left, a matrix replaces this one. Elsewhere it fills in from that cell."""
        try:
            pasted = pasted_cells(QApplication.clipboard().text())
        except InputError as error:
            self._draft.refused.emit(str(error))
            return
        height, width = top + len(pasted), left + len(pasted[0])
        if top or left or height * width == 1:
            height, width = max(height, len(self._cells)), max(width, len(self._cells[0]))
        cells = self._resized(height, width)
        for row, texts in zip(cells[top:], pasted, strict=False):
            row[left : left + len(texts)] = texts
        self.entered.emit(as_expression(cells))

    def _resized(self, height: int, width: int) -> Cells:
        return [(row + ["0"] * width)[:width] for row in (self._cells + [[]] * height)[:height]]

    def _resize(self) -> None:
        self.entered.emit(as_expression(self._resized(self.rows.value(), self.columns.value())))

    def _hand_in(self, item: QTableWidgetItem) -> None:
        self._cells = [list(row) for row in self._cells]
        self._cells[item.row()][item.column()] = item.text()
        self.entered.emit(as_expression(self._cells))

    def _finish_typing(self) -> None:
        for editor in self.table.viewport().findChildren(QLineEdit):
            self.table.commitData(editor)
        for box in (self.rows, self.columns):
            box.interpretText()
