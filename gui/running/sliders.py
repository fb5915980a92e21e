"""A bar with a slider for each variable that has one."""

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QSlider, QToolBar, QWidget

from ...framework import InputError
from ...framework.expressions.evaluator import Setting
from ..editing.draft import Draft
from ..editing.variables import number_in
from ..widgets.basic import Entry, Label

_NOTCHES = 200


class Slider(QWidget):
    def __init__(self, draft: Draft, name: str) -> None:
        super().__init__()
        self._draft, self._name = draft, name
        self._gesture = object()
        self.handle = QSlider(Qt.Orientation.Horizontal)
        self.handle.setMaximum(_NOTCHES)
        self.handle.setFixedWidth(150)
        self.handle.setAccessibleName(name)
        self.handle.valueChanged.connect(self._move)
        self.handle.sliderPressed.connect(self._begin_gesture)
        self._value = Label(tone="bold", wrap=False)
        self._value.setMinimumWidth(self._value.fontMetrics().horizontalAdvance(f"{name} = 0.0000"))
        self.ends = Entry(draft), Entry(draft)
        for end in self.ends:
            end.setFixedWidth(46)
            end.setAlignment(Qt.AlignmentFlag.AlignCenter)
            end.setToolTip("This end of the slider")
            end.entered.connect(self._set_ends)
        self.setFocusProxy(self.handle)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 18, 0)
        layout.setSpacing(4)
        for widget in (self._value, self.ends[0], self.handle, self.ends[1]):
            layout.addWidget(widget)
        self.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)

    def refresh(self) -> None:
        document = self._draft.document
        (low, high), value = document.sliders[self._name], number_in(document.variables[self._name].text)
        self._value.setText(f"{self._name} is not a number" if value is None else f"{self._name} = {value:g}")
        self.handle.setEnabled(value is not None)
        for entry, end in zip(self.ends, (low, high), strict=True):
            entry.show_text(f"{end:g}")
        if value is not None and not self.handle.isSliderDown():
            self.handle.blockSignals(True)
            self.handle.setValue(round(_NOTCHES * (min(max(value, low), high) - low) / (high - low)))
            self.handle.blockSignals(False)

    def _begin_gesture(self) -> None:
        self._gesture = object()

    def _move(self, notch: int) -> None:
        low, high = self._draft.document.sliders[self._name]
        digits = 1 - math.floor(math.log10((high - low) / _NOTCHES))
        value = min(max(round(low + (high - low) * notch / _NOTCHES, digits), low), high)
        with self._draft.edit(f"Set {self._name}", gesture=self._gesture) as (document, _):
            document.variables[self._name] = Setting(f"{value:.12g}")

    def _set_ends(self) -> None:
        low, high = (number_in(end.text()) for end in self.ends)
        with self._draft.edit("Set a slider's ends") as (document, _):
            if low is None or high is None or not -1e300 < low < high - 1e-300 < 1e300:
                typed = " and ".join(f"'{end.text()}'" for end in self.ends)
                raise InputError(f"a slider's ends must be two numbers, the lower first, not {typed}")
            document.sliders[self._name] = low, high
        self.refresh()


class SliderBar(QToolBar):
    def __init__(self, draft: Draft) -> None:
        super().__init__("Sliders", movable=False)
        self._draft = draft
        self.sliders: dict[str, Slider] = {}
        self.toggleViewAction().setVisible(False)
        draft.changed.connect(self.refresh)

    def refresh(self) -> None:
        if list(self.sliders) != list(self._draft.document.sliders):
            for action in self.actions():
                self.removeAction(action)
                action.deleteLater()
            self.sliders = {name: Slider(self._draft, name) for name in self._draft.document.sliders}
            for slider in self.sliders.values():
                self.addWidget(slider)
        for slider in self.sliders.values():
            slider.refresh()
        self.setVisible(bool(self.sliders) and self.isEnabled())
