"""A data file that was dropped on the canvas or picked for a block: a preview, and a choice of columns."""

from operator import itemgetter
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ...framework.catalogue.previews import preview_of, reader_of
from ...framework.errors import excerpt
from ..widgets.basic import Label
from .preview_columns import ColumnTable, TopicTree

__all__ = ["PreviewDialog", "reader_of"]

_WARNINGS_SHOWN = 2


class PreviewDialog(QDialog):
    def __init__(self, path: Path, kind: Any, parent: QWidget) -> None:
        self._preview = preview = preview_of(kind, path)
        super().__init__(parent)
        self.setWindowTitle(path.name)
        self.resize(*((900, 600) if preview.topics else (720, 480)))
        self.table = TopicTree(preview) if preview.topics else ColumnTable(preview)
        self.ticks = self.table.ticks
        self.time, self.period = self._time_choices(), QLineEdit(preview.suggested.get("period", ""))
        self.period.setPlaceholderText("May be empty for even times, and for a continuous model with no dt")
        self.period.setToolTip(kind.parameters["period"].help)
        self._proposed_period = self.period.text()
        self._summary = Label("")
        self._buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self._buttons.accepted.connect(self.accept)
        self._buttons.rejected.connect(self.reject)
        layout = QFormLayout(self)
        layout.addRow(Label(f"Tick the {'topics or fields' if preview.topics else 'columns'} that hold measurements."))
        for warning in preview.warnings[:_WARNINGS_SHOWN]:
            cause = excerpt(warning.removeprefix(f"{path}: "), 300)
            layout.addRow(Label(f"Warning: {cause}.", "error"))
        layout.addRow(self.table)
        layout.addRow("columns", self._summary)
        layout.addRow("time", self.time)
        layout.addRow("period", self.period)
        layout.addRow(self._buttons)
        self.table.ticked.connect(self._follow_choice)
        self.time.currentIndexChanged.connect(self._follow_choice)
        self._follow_choice()
        self.table.setFocus()

    @property
    def _is_stamped(self) -> bool:
        return any(topic.stamped for topic in self._preview.topics)

    def _time_choices(self) -> QComboBox:
        preview, choices = self._preview, QComboBox()
        suggested, stamped = preview.suggested.get("time", ""), [each for each in preview.topics if each.stamped]
        # A field's name alone stands for that field of each topic.
        times = [(topic, at) for topic in stamped for at in set(topic.columns) - set(topic.measured)]
        names = [
            topic.field(preview.names[at]) for topic, at in sorted(times, key=itemgetter(1)) if at in preview.units
        ]
        unstamped = set(range(len(preview.names))).difference(*(topic.columns for topic in stamped))
        names += [preview.names[at] for at in sorted(unstamped)]
        choices.addItem("each topic's own time stamps" if self._is_stamped else "none: one row a tick", "")
        for name in filter(None, dict.fromkeys([*names, suggested])):  # the last may join two columns
            choices.addItem(name, name)
        choices.setCurrentIndex(max(0, choices.findData(suggested)))
        return choices

    def _follow_choice(self) -> None:
        """The period follows the fastest of the ticked topics, until the user types one."""
        if self._is_stamped and self.period.text() == self._proposed_period:
            fastest = min((topic.period for topic in self.table.topics() if topic.period), default=None)
            self._proposed_period = f"{fastest:.12g}" if fastest else ""
            self.period.setText(self._proposed_period)
        chosen = self.settings()["columns"]
        self._summary.setText(excerpt(chosen, 110) or "None is ticked yet.")
        self._buttons.button(QDialogButtonBox.StandardButton.Ok).setEnabled(bool(chosen))
        self.period.setEnabled(self._is_stamped or bool(self.time.currentData()))

    def settings(self) -> dict[str, str]:
        time = self.time.currentData()
        chosen = self._preview.suggested | {"columns": ", ".join(name for name in self.table.chosen() if name != time)}
        if not time and not self._is_stamped:
            return chosen | {"time": "", "period": "", "node": ""}
        return {"node": ""} | chosen | {"time": time, "period": self.period.text()}
