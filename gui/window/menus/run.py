"""The Run menu."""

from functools import partial

from PySide6.QtWidgets import QMenu

from ...sweep.dialog import SweepDialog
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    controls = bar.parts.controls
    menu.addActions([controls.run_action, controls.pause_action, controls.step_action, controls.stop_action])
    menu.addSeparator()
    bar.add(menu, "Run and save results\u2026", partial(_export, bar))
    bar.add(menu, "Sweep\u2026", partial(_sweep, bar), "F8")


def _export(bar: MenuBar) -> None:
    if bar.parts.consent.may_run():
        bar.parts.exporter.ask()


def _sweep(bar: MenuBar) -> None:
    if not bar.parts.consent.may_open_files():  # a sweep refuses blocks that open a socket
        return
    dialog = SweepDialog(bar.parts.draft.document, bar.window)
    dialog.finished.connect(dialog.deleteLater)
    dialog.show()
