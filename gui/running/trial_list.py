"""The panel in which trials are ticked, named, removed and brought back."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from ...framework import InputError
from ..editing.draft import Draft
from ..widgets.basic import Label
from ..widgets.text import tooltip
from .trials import MOST_UNNAMED, Trial, Trials

_HINT = f"Ticked trials are drawn behind the newest. Named trials are kept, and the last {MOST_UNNAMED} of the others."
_MOST_LINES = 5
_Checked = Qt.CheckState
_KEYS: dict[int, str] = {Qt.Key.Key_F2: "Name", Qt.Key.Key_Delete: "Remove", Qt.Key.Key_Backspace: "Remove"}


class TrialList(QWidget):
    def __init__(self, draft: Draft, trials: Trials) -> None:
        super().__init__()
        self._draft, self._trials = draft, trials
        self._shown: list[Trial] = []
        self.list = QTreeWidget(columnCount=2)
        self.list.setRootIsDecorated(False)
        self.list.setAccessibleName("Trials")
        self.list.setHeaderLabels(["trial", "what was changed"])
        self.list.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.list.setAllColumnsShowFocus(True)
        self.list.setAlternatingRowColors(True)
        self.list.itemChanged.connect(self._take)
        self.list.itemDoubleClicked.connect(self._rename)
        self.list.currentItemChanged.connect(self._enable)
        self.buttons = {
            "Name": self._button("Name", "Name it, which also keeps it (F2)", self._rename),
            "Bring back": self._button("Bring back", "Put its graph in the editor", self._bring_back),
            "Remove": self._button("Remove", "Forget it (Del)", self._remove),
        }
        layout, row = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.list)
        layout.addLayout(row)
        layout.addWidget(Label(_HINT, "faint"))
        for button in self.buttons.values():
            row.addWidget(button)
        self.setFocusProxy(self.list)
        trials.changed.connect(self._refresh)
        self._refresh()

    @property
    def chosen(self) -> Trial | None:
        row = self.list.currentIndex().row()
        return self._shown[row] if 0 <= row < len(self._shown) else None

    def event(self, event: QEvent) -> bool:
        """Its keys come before the window's, which has F2 for a block's name."""
        if isinstance(event, QKeyEvent) and event.key() in _KEYS and event.type() != QEvent.Type.KeyRelease:
            if event.type() == QEvent.Type.KeyPress:
                self.buttons[_KEYS[event.key()]].click()
            event.accept()
            return True
        return super().event(event)

    def _button(self, text: str, tip: str, slot: Callable[[], None]) -> QPushButton:
        button = QPushButton(text)
        button.setToolTip(tip)
        button.clicked.connect(lambda: slot())
        return button

    def _refresh(self) -> None:
        """Rows are reused, so that a name can be typed while a run goes on."""
        trials, chosen = self._trials, self.chosen
        if self._shown and chosen is self._shown[0]:  # the choice stays on the newest, which is the one to be named
            chosen = trials.current
        self.list.blockSignals(True)
        if trials.kept != self._shown:
            self._shown = list(trials.kept)
            self.list.clear()
            self.list.addTopLevelItems([QTreeWidgetItem() for _ in self._shown])
        for row, trial in enumerate(self._shown):
            item, earlier = self.list.topLevelItem(row), trials.before(trial)
            assert item
            changes = [*(trial.differences_from(earlier) if earlier else []), *trial.history()]
            more = [f"and {len(changes) - _MOST_LINES} more"] * (len(changes) > _MOST_LINES)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            item.setText(0, trial.name)
            item.setText(1, "\n".join([*changes[:_MOST_LINES], *more]) or ("nothing in the graph" if earlier else ""))
            item.setToolTip(1, tooltip(*changes))
            if row:
                item.setCheckState(0, _Checked.Checked if trials.is_overlaid(trial) else _Checked.Unchecked)
            if not self.list.currentItem() or trial is chosen:
                self.list.setCurrentItem(item)
        self.list.blockSignals(False)
        self.list.doItemsLayout()  # a row grows with its changes
        self.list.setColumnWidth(0, min(self.list.sizeHintForColumn(0) + 12, 160))
        self._enable()

    def _enable(self) -> None:
        for name, button in self.buttons.items():
            button.setEnabled(self.chosen is not None and (name != "Remove" or self.chosen is not self._trials.current))

    def _take(self, item: QTreeWidgetItem) -> None:
        trial = self._shown[self.list.indexOfTopLevelItem(item)]
        if item.text(0) != trial.name:
            self._try(lambda: self._trials.rename(trial, item.text(0)))
            self._refresh()
        else:
            self._trials.overlay(trial, item.checkState(0) == _Checked.Checked)

    def _rename(self) -> None:
        if item := self.list.currentItem():
            self.list.editItem(item, 0)

    def _remove(self) -> None:
        if trial := self.chosen:
            self._try(lambda: self._trials.remove(trial))

    def _bring_back(self) -> None:
        if trial := self.chosen:
            self._trials.bring_back(trial)

    def _try(self, action: Callable[[], None]) -> None:
        try:
            action()
        except InputError as error:
            self._draft.refused.emit(str(error))
