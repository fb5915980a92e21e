"""A box to type Python in, with line numbers and marks for faults."""

import re
from collections.abc import Callable, Sequence

from PySide6.QtCore import QEvent, QRect, Qt
from PySide6.QtGui import QFontDatabase, QKeyEvent, QPainter, QPaintEvent, QResizeEvent, QTextCursor, QTextFormat
from PySide6.QtWidgets import QFrame, QPlainTextEdit, QTextEdit, QWidget

from ..widgets import theme
from .checking import Finding
from .highlighting import PythonHighlighter

_INDENT = " " * 4
_Key, _Move = Qt.Key, QTextCursor.MoveOperation
_KEEP = QTextCursor.MoveMode.KeepAnchor


class CodeView(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self._highlighter, self._numbers = PythonHighlighter(self.document()), _LineNumbers(self)
        self.marks: list[tuple[Finding, QTextCursor]] = []
        """Each cursor follows its line as the text is edited."""
        face = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        face.setPointSizeF(self.font().pointSizeF() + 1)
        self.setFont(face)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setTabStopDistance(self.fontMetrics().horizontalAdvance(_INDENT))
        self.setViewportMargins(self.fontMetrics().horizontalAdvance("0" * 6), 0, 0, 0)
        self.updateRequest.connect(self._renumber)

    @property
    def source(self) -> str:
        return self.document().toRawText().replace("\u2029", "\n")  # `toPlainText` changes some spaces

    def replace_source(self, source: str) -> None:
        """As an edit that can be undone."""
        line, cursor = self.textCursor().blockNumber() + 1, self.textCursor()
        cursor.select(QTextCursor.SelectionType.Document)
        cursor.insertText(source)
        self.setTextCursor(self._start_of(line))

    def mark(self, findings: Sequence[Finding]) -> None:
        self.marks = [(finding, self._start_of(finding.line)) for finding in findings]
        self._tint()

    def go_to(self, cursor: QTextCursor) -> None:
        self.setTextCursor(cursor)
        self.centerCursor()
        self.setFocus()

    def find_next(self, text: str, again: bool) -> None:
        """Round the end of the file. While the text is being typed, the present match may do."""
        cursor = self.textCursor()
        start = cursor.selectionEnd() if again else cursor.selectionStart()
        for found in (self.document().find(text, start), self.document().find(text, 0)):
            if not found.isNull():
                self.setTextCursor(found)
                return

    def keyPressEvent(self, event: QKeyEvent) -> None:
        cursor, key = self.textCursor(), event.key()
        before = cursor.block().text()[: cursor.positionInBlock()]
        if key == _Key.Key_Backtab:
            self._change_lines(lambda lines: [re.sub(r"^( {1,4}|\t)", "", line) for line in lines])
        elif key == _Key.Key_Tab and cursor.hasSelection():
            self._change_lines(lambda lines: [line and _INDENT + line for line in lines])
        elif key == _Key.Key_Tab:
            self.insertPlainText(_INDENT[len(before) % len(_INDENT) :])
        elif key in (_Key.Key_Return, _Key.Key_Enter):
            indent = before[: len(before) - len(before.lstrip())]
            self.insertPlainText("\n" + indent + _INDENT * before.partition("#")[0].rstrip().endswith(tuple(":([{")))
        elif key == _Key.Key_Backspace and before and not before.strip(" ") and not cursor.hasSelection():
            cursor.movePosition(_Move.Left, _KEEP, (len(before) - 1) % len(_INDENT) + 1)
            cursor.removeSelectedText()
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._numbers.setGeometry(0, 0, self.viewportMargins().left(), self.height())

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "marks"):
            self._highlighter.rehighlight()
            self._tint()

    def paint_numbers(self, painter: QPainter, area: QRect) -> None:
        painter.fillRect(area, self.palette().alternateBase())
        marked = {cursor.blockNumber(): finding.is_fault for finding, cursor in reversed(self.marks) if finding.line}
        block, height = self.firstVisibleBlock(), self.fontMetrics().height()
        while block.isValid() and (top := self.blockBoundingGeometry(block).top()) < area.height():
            line = QRect(0, round(top + self.contentOffset().y()), area.width() - 6, height)
            is_current = block == self.textCursor().block()
            painter.setPen((self.palette().text() if is_current else self.palette().placeholderText()).color())
            painter.drawText(line, Qt.AlignmentFlag.AlignRight, str(block.blockNumber() + 1))
            if block.blockNumber() in marked:
                icon = theme.icon("error" if marked[block.blockNumber()] else "warning")
                icon.paint(painter, QRect(0, line.top(), height, height))
            block = block.next()

    def _renumber(self) -> None:
        self._numbers.update()

    def _start_of(self, line: int) -> QTextCursor:
        block = self.document().findBlockByNumber(min(max(line, 1), self.blockCount()) - 1)
        cursor = QTextCursor(block)
        cursor.movePosition(_Move.Right, n=len(block.text()) - len(block.text().lstrip()))
        return cursor

    def _tint(self) -> None:
        selections = []
        for finding, cursor in self.marks:
            if finding.line and finding.is_fault:
                selections.append(selection := QTextEdit.ExtraSelection())
                selection.cursor = cursor
                selection.format.setBackground(theme.colour("error ground"))
                selection.format.setProperty(QTextFormat.Property.FullWidthSelection, True)
        self.setExtraSelections(selections)
        self._renumber()

    def _change_lines(self, change: Callable[[list[str]], list[str]]) -> None:
        """Those that the selection touches, which then stay selected."""
        cursor = self.textCursor()
        start, end, selected = cursor.selectionStart(), cursor.selectionEnd(), cursor.hasSelection()
        cursor.setPosition(first := self.document().findBlock(start).position())
        cursor.setPosition(end - selected, _KEEP)
        cursor.movePosition(_Move.EndOfBlock, _KEEP)
        cursor.insertText("\n".join(change(cursor.selectedText().split("\u2029"))))
        if selected:
            cursor.setPosition(first, _KEEP)
            self.setTextCursor(cursor)


class _LineNumbers(QWidget):
    def __init__(self, view: CodeView) -> None:
        super().__init__(view)
        self._view = view

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self._view.paint_numbers(painter, self.rect())
