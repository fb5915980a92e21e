"""Metrics and reports as a table."""

from collections.abc import Sequence

from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem


class ReportsView(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels(["Report", "Value"])
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.setIndentation(12)
        self.setWordWrap(True)
        self._names: list[tuple[str, list[str]]] = []
        self._rows: list[QTreeWidgetItem] = []

    def show_reports(self, reports: Sequence[tuple[str, Sequence[tuple[str, str]]]]) -> None:
        names = [(block, [name for name, _ in rows]) for block, rows in reports]
        if names != self._names:  # otherwise the rows stay, and so does the reader's place among them
            self._rebuild(names)
        values = (value for _, rows in reports for _, value in rows)
        for row, value in zip(self._rows, values, strict=True):
            row.setText(1, value)

    def _rebuild(self, names: list[tuple[str, list[str]]]) -> None:
        self.clear()
        self._names, self._rows = names, []
        bold = self.font()
        bold.setBold(True)
        for block, rows in names:
            group = QTreeWidgetItem(self, [block])
            group.setFont(0, bold)
            self._rows += [QTreeWidgetItem(group, [name]) for name in rows]
        self.expandAll()
