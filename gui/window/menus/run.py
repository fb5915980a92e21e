"""The Run menu."""

from functools import partial

from PySide6.QtWidgets import QDialog, QMenu

from ...fit.dialog import FitDialog
from ...sweep.dialog import SweepDialog
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    controls = bar.parts.controls
    menu.addActions([controls.run_action, controls.pause_action, controls.step_action, controls.stop_action])
    menu.addSeparator()
    bar.add(menu, "Run and save results\u2026", partial(_export, bar))
    bar.add(menu, "Sweep\u2026", partial(_sweep, bar), "F8")
    fit = bar.add(menu, "Fit values\u2026", partial(_fit, bar), "Shift+F8")
    fit.setToolTip("Find the values, such as Q and R, that suit the log or the truth best (Shift+F8)")
    controls.addSeparator()
    controls.addAction(fit)


def _export(bar: MenuBar) -> None:
    if bar.parts.consent.may_run():
        bar.parts.exporter.ask()


def _sweep(bar: MenuBar) -> None:
    if bar.parts.consent.may_open_files():  # neither a sweep nor a fit runs a block that opens a socket
        _show(SweepDialog(bar.parts.draft.document, bar.window))


def _fit(bar: MenuBar) -> None:
    if bar.parts.consent.may_open_files():
        _show(FitDialog(bar.parts.draft, bar.window))


def _show(dialog: QDialog) -> None:
    dialog.finished.connect(dialog.deleteLater)
    dialog.show()
