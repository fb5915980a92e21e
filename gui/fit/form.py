"""What to fit, and by what."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QTreeWidget, QTreeWidgetItem, QWidget

from ...framework.fitting.criterion import By
from ...framework.fitting.dependence import variables_in
from ...framework.fitting.unknowns import is_continuous
from ..editing.draft import Draft
from .job import RunFit

_CRITERIA: dict[str, By | None] = {
    "Automatic": None,
    "Maximum likelihood": "likelihood",
    "Least error against the truth": "error",
}
_NOISES = ("Q", "R")


def fittable(draft: Draft) -> dict[str, tuple[str, bool]]:
    """Each name with its present value, and whether it is a noise of some block, which is what is usually fitted."""
    variables = draft.document.variables
    names = {name: (setting.text, False) for name, setting in variables.items()}
    for block, node in draft.root.nodes.items():
        for name, setting in draft.document.blocks[block].settings.items() if node.outputs else ():
            declared, used = node.block.parameters.get(name), variables_in(setting.text, variables)
            if not (declared and is_continuous(declared) and setting.text.strip()):
                continue
            if setting.text.strip() not in variables:
                names[f"{block}.{name}"] = setting.text, name in _NOISES and not used
            if name in _NOISES and len(used) == 1:
                names |= {each: (variables[each].text, True) for each in used}
    return names


class Form(QWidget):
    changed = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self.names = QTreeWidget()
        self.names.setRootIsDecorated(False)
        self.names.setHeaderLabels(["Free", "Value"])
        self.names.setAccessibleName("Names to fit")
        self.by, self.filter, self.full = QComboBox(), QComboBox(), QCheckBox("Fit the zeros of matrices too")
        self.by.addItems(list(_CRITERIA))
        self.by.setToolTip("Automatic is the least error if the graph has a truth, and otherwise maximum likelihood.")
        self.full.setToolTip("Otherwise zeros stay zeros, so a diagonal covariance stays diagonal.")
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow(self.names)
        layout.addRow("By", self.by)
        layout.addRow("Filter", self.filter)
        layout.addRow(self.full)
        self._list()
        self.names.itemChanged.connect(self.changed)
        draft.changed.connect(self._list)

    @property
    def items(self) -> dict[str, QTreeWidgetItem]:
        rows = map(self.names.topLevelItem, range(self.names.topLevelItemCount()))
        return {item.text(0): item for item in rows if item}

    @property
    def free(self) -> list[str]:
        return [name for name, item in self.items.items() if item.checkState(0) == Qt.CheckState.Checked]

    def job(self) -> RunFit:
        filters = [self.filter.currentText()] if self.filter.currentIndex() else []
        by = _CRITERIA[self.by.currentText()]
        return RunFit(self._draft.document, self.free, by, filters, self.free if self.full.isChecked() else [])

    def _list(self) -> None:
        """What was chosen stays chosen when the graph is edited."""
        known, free, chosen = bool(self.items), self.free, self.filter.currentText()
        self.names.clear()
        for name, (text, is_noise) in fittable(self._draft).items():
            item = QTreeWidgetItem([name, " ".join(text.split())])
            ticked = name in free if known else is_noise
            item.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
            self.names.addTopLevelItem(item)
        self.names.resizeColumnToContents(0)
        filters = [
            node.name for diagram in self._draft.root.walk() for node in diagram.nodes.values() if node.is_filter
        ]
        self.filter.clear()
        self.filter.addItems(["Automatic", *filters])
        self.filter.setCurrentText(chosen)
        self.changed.emit()
