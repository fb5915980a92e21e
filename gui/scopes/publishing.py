"""The dialog that saves a scope as a figure for a paper."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPixmap, QResizeEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QLabel,
    QLineEdit,
    QProgressDialog,
    QSizePolicy,
    QWidget,
)

from ...framework import EstiflowError
from ...framework.graph.document import Document
from ...framework.scopes import page as pages
from ...framework.scopes.figure import preview
from ...framework.scopes.pictures import Picture
from ..files import dialogs
from ..files.current_file import preferences
from ..widgets.basic import Label, Page
from .export import export

_FORMATS = {
    ".pdf": "PDF, with its fonts embedded",
    ".svg": "SVG, with its letters as outlines",
    ".png": "PNG, at 600 dots an inch",
    ".csv": "CSV, with every sample in sight",
}
_FONTS = ("Serif, like Times", "Sans serif")
_PAUSE_MILLISECONDS = 350  # in the typing, before the preview follows


class _CancelledError(Exception):
    pass


class FigureDialog(QDialog):
    def __init__(
        self, parent: QWidget, picture: Picture, warnings: Sequence[str], labels: dict[pages.Label, str],
        document: Document,
    ) -> None:  # fmt: skip
        """The `labels` that are typed go into that dictionary, for the next time."""
        super().__init__(parent)
        self._picture, self._warnings, self._labels, self._document = picture, warnings, labels, document
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"Save {picture.title} as a figure")
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MILLISECONDS)
        self._timer.timeout.connect(self.show_preview)
        self.preview = QLabel("Drawing the preview\u2026", alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.remark, form = Label(), Page()
        form.show_form(self._form())
        form.setFixedWidth(400)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Save | QDialogButtonBox.StandardButton.Close)
        buttons.accepted.connect(self.save)
        buttons.rejected.connect(self.reject)
        layout = QGridLayout(self)
        layout.addWidget(form, 0, 0)
        layout.addWidget(self.preview, 0, 1)
        layout.setColumnStretch(1, 1)
        layout.addWidget(buttons, 1, 0)
        layout.addWidget(self.remark, 1, 1)
        self.resize(min(1240, parent.width() - 60), min(760, parent.height() - 80))
        self.width_field.setFocus()

    def page(self) -> pages.Page:
        """Raises `InputError` if a size cannot be read."""
        width, height = pages.inches(self.width_field.currentText()), self.height_field.text().strip()
        serif = self.font_field.currentIndex() == 0
        return pages.Page(width, pages.inches(height) if height else None, self.size_field.value(), serif, self._labels)

    def show_preview(self) -> None:
        """It is never more than twice the printed size, so that small letters look small."""
        self._timer.stop()
        try:
            page, ratio = self.page(), self.devicePixelRatioF()
            room = min(self.preview.width(), 2 * 96 * (page.width or 0)), self.preview.height()
            pixels = int(ratio * room[0]), int(ratio * room[1])
            png, (width, height) = preview(self._picture, self._shown_warnings(), page, pixels)
        except EstiflowError as error:
            self._refuse(error)
            return
        image = QPixmap()
        image.loadFromData(png)
        image.setDevicePixelRatio(ratio)
        self.preview.setPixmap(image)
        self.preview.setEnabled(True)
        self.remark.set_tone("faint")
        self.remark.setText(f"{25.4 * width:.1f} by {25.4 * height:.1f} mm ({width:.2f} by {height:.2f} inches)")

    def save(self) -> None:
        suffix = self.format_field.currentData()
        try:
            page, name = self.page(), self._picture.name.replace("/", "-") + suffix
            filters = ";;".join(f"{_FORMATS[each]} (*{each})" for each in dict.fromkeys([suffix, *_FORMATS]))
            if path := dialogs.ask_where_to_save(self, "Save the figure", name, filters):
                self._document.refuse_to_overwrite(path)
                with suppress(_CancelledError):
                    self._write(path, page)
                    self._remember()
                    self.accept()
        except EstiflowError as error:
            self._refuse(error)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._timer.start()

    def _form(self) -> QWidget:
        kept = preferences()
        self.width_field = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.width_field.addItems(list(pages.WIDTHS))
        self.width_field.setCurrentText(str(kept.value("figure/width", "ieee-single")))
        self.width_field.setToolTip("A journal's column, or any length, such as 85mm or 3.3in")
        self.height_field = QLineEdit(placeholderText="to suit the plots, or such as 60mm")
        self.font_field, self.format_field = QComboBox(), QComboBox()
        self.font_field.addItems(_FONTS)
        self.font_field.setCurrentText(str(kept.value("figure/font", "")))
        self.size_field = QDoubleSpinBox(minimum=4, maximum=36, decimals=1, singleStep=0.5, suffix=" pt")
        self.size_field.setValue(8)
        with suppress(ValueError):
            self.size_field.setValue(float(str(kept.value("figure/size"))))
        for suffix, text in _FORMATS.items():
            self.format_field.addItem(text, suffix)
        self.format_field.setCurrentText(str(kept.value("figure/format", "")))
        self.warnings_field = QCheckBox("Print the run's warnings at the foot")
        self.warnings_field.setChecked(True)
        body = QWidget()
        form = QFormLayout(body)
        form.addRow("&Width", self.width_field)
        form.addRow("&Height", self.height_field)
        form.addRow("&Font", self.font_field)
        form.addRow("Font si&ze", self.size_field)
        form.addRow("For&mat", self.format_field)
        if self._warnings:
            form.addRow("", self.warnings_field)
        form.addRow(Label("Mathematics goes between $ signs, as in $\\hat{x}_1$. An empty label is left out.", "faint"))
        self.label_fields: dict[pages.Label, QLineEdit] = {}
        for label in pages.labels_of(self._picture):
            self.label_fields[label] = field = QLineEdit(self._labels.get(label, label.text))
            field.setPlaceholderText(f"{label.text} (left out)")
            field.textChanged.connect(lambda text, label=label: self._relabel(label, text))
            form.addRow(label.kind.capitalize(), field)
        changes = self.width_field.currentTextChanged, self.height_field.textChanged, self.size_field.valueChanged
        for changed in (*changes, self.font_field.currentIndexChanged, self.warnings_field.toggled):
            changed.connect(lambda *_: self._timer.start())
        return body

    def _relabel(self, label: pages.Label, text: str) -> None:
        self._labels[label] = text
        self._timer.start()

    def _shown_warnings(self) -> Sequence[str]:
        return self._warnings if self.warnings_field.isChecked() else ()

    def _write(self, path: Path, page: pages.Page) -> None:
        progress = QProgressDialog("", "Cancel", 0, 0, self)
        progress.setWindowModality(Qt.WindowModality.WindowModal)

        def written(rows: int) -> None:
            progress.setLabelText(f"{rows:,} samples written")
            if progress.wasCanceled():
                raise _CancelledError
            progress.show()
            QApplication.processEvents()

        try:
            export(self._picture, path, self._shown_warnings(), page, written)
        finally:
            progress.reset()
            progress.deleteLater()

    def _remember(self) -> None:
        kept = preferences()
        for name, field in {"width": self.width_field, "font": self.font_field, "format": self.format_field}.items():
            kept.setValue(f"figure/{name}", field.currentText())
        kept.setValue("figure/size", self.size_field.value())

    def _refuse(self, error: EstiflowError) -> None:
        self.preview.setEnabled(False)
        self.remark.set_tone("error")
        self.remark.setText(str(error))
