"""The two ways in which a file's columns are shown and ticked: as a table, or as a tree of topics."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...framework.catalogue.previews import Preview, TopicPreview
from ...framework.errors import excerpt

_TICKED, _UNTICKED, _PARTLY = Qt.CheckState.Checked, Qt.CheckState.Unchecked, Qt.CheckState.PartiallyChecked
_VALUES_SHOWN = 4
_WIDEST_NAMES = 380


def _suggested(preview: Preview) -> set[str]:
    return {name.strip() for name in preview.suggested.get("columns", "").split(",")} - {""}


class ColumnTable(QTableWidget):
    ticked = Signal()

    def __init__(self, preview: Preview) -> None:
        super().__init__(len(preview.rows) + 1, len(preview.names))
        self.setAccessibleName("Columns")
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setTabKeyNavigation(False)
        for header in (self.horizontalHeader(), self.verticalHeader()):
            header.hide()
        bold, chosen, self._names = self.font(), _suggested(preview), preview.names
        bold.setBold(True)
        units = [f" ({preview.units[column]})" if column in preview.units else "" for column in range(len(self._names))]
        self.ticks = [QTableWidgetItem(name + unit) for name, unit in zip(self._names, units, strict=True)]
        for column, item in enumerate(self.ticks):
            item.setFont(bold)
            item.setCheckState(_TICKED if self._names[column] in chosen else _UNTICKED)
            self.setItem(0, column, item)
        for row, cells in enumerate(preview.rows, 1):
            for column, text in enumerate(cells):
                self.setItem(row, column, QTableWidgetItem(text))
        self.resizeColumnsToContents()
        self.itemChanged.connect(self.ticked)

    def chosen(self) -> list[str]:
        return [name for name, item in zip(self._names, self.ticks, strict=True) if item.checkState() == _TICKED]

    def topics(self) -> list[TopicPreview]:
        return []


class TopicTree(QWidget):
    """A tick on a topic chooses its measurements, and leaves out its times and text."""

    ticked = Signal()

    def __init__(self, preview: Preview) -> None:
        super().__init__()
        self._preview, chosen = preview, _suggested(preview)
        self.search, self.tree = QLineEdit(), QTreeWidget()
        self.search.setPlaceholderText("Find a topic or a field")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._show_matches)
        self.tree.setAccessibleName("Topics and fields")
        self.tree.setHeaderLabels(["Topic or field", "Unit", "Rows, or first values"])
        self.tree.setUniformRowHeights(True)
        self.ticks: dict[int, QTreeWidgetItem] = {}
        self._branches = [self._branch(topic, chosen) for topic in preview.topics]
        self.tree.expandAll()
        for column in (0, 1):
            self.tree.resizeColumnToContents(column)
            self.tree.setColumnWidth(column, min(_WIDEST_NAMES, self.tree.columnWidth(column) + 16))
        self._show_matches("")
        self._follow_fields()
        self.tree.itemChanged.connect(self._follow_tick)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.search)
        layout.addWidget(self.tree)
        self.setFocusProxy(self.search)

    def _branch(self, topic: TopicPreview, chosen: set[str]) -> QTreeWidgetItem:
        preview, bold = self._preview, self.font()
        bold.setBold(True)
        branch = QTreeWidgetItem(self.tree, [topic.name or "(no group)", "", topic.summary])
        branch.setFont(0, bold)
        for column in topic.columns:
            name, values = preview.names[column], preview.first_values(column, _VALUES_SHOWN)
            texts = [topic.field(name), preview.units.get(column, ""), ",  ".join(excerpt(each, 30) for each in values)]
            self.ticks[column] = QTreeWidgetItem(branch, texts)
            wanted = name in chosen or (topic.name in chosen and column in topic.measured)
            self.ticks[column].setCheckState(0, _TICKED if wanted else _UNTICKED)
        return branch

    def _columns(self, topic: TopicPreview) -> list[int]:
        return [column for column in topic.columns if self.ticks[column].checkState(0) == _TICKED]

    def _follow_tick(self, item: QTreeWidgetItem) -> None:
        self.tree.blockSignals(True)
        if item.parent() is None:
            topic = self._preview.topics[self.tree.indexOfTopLevelItem(item)]
            shown = {column for column in topic.measured if not self.ticks[column].isHidden()}
            before = set(self._columns(topic))
            wanted = before | shown if item.checkState(0) == _TICKED and shown - before else set()
            for column in topic.columns:
                self.ticks[column].setCheckState(0, _TICKED if column in wanted else _UNTICKED)
        self._follow_fields()
        self.tree.blockSignals(False)
        self.ticked.emit()

    def _follow_fields(self) -> None:
        for topic, branch in zip(self._preview.topics, self._branches, strict=True):
            columns = set(self._columns(topic))
            branch.setCheckState(
                0, _UNTICKED if not columns else _TICKED if columns >= set(topic.measured) else _PARTLY
            )

    def _show_matches(self, text: str) -> None:
        words = text.casefold().split()
        for topic, branch in zip(self._preview.topics, self._branches, strict=True):
            for column in topic.columns:
                self.ticks[column].setHidden(not all(word in self._preview.names[column].casefold() for word in words))
            branch.setHidden(all(self.ticks[column].isHidden() for column in topic.columns))
            branch.setExpanded(bool(words or self._columns(topic)) or len(self._branches) == 1)

    def chosen(self) -> list[str]:
        """A topic that is ticked as a whole goes by its name, unless another has that name too."""
        names, all_topics = list[str](), [topic.name for topic in self._preview.topics]
        for topic in self.topics():
            columns = self._columns(topic)
            whole = topic.stamped and columns == list(topic.measured) and all_topics.count(topic.name) == 1
            names += [topic.name] if whole and topic.name else [self._preview.names[column] for column in columns]
        return names

    def topics(self) -> list[TopicPreview]:
        """Those with a field that is ticked."""
        return [topic for topic in self._preview.topics if self._columns(topic)]
