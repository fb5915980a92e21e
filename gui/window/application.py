"""Starting and ending the Qt application."""

import sys
import warnings
from pathlib import Path

from PySide6.QtCore import QMessageLogContext, QSize, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from ...framework import EstiflowWarning, Graph, InputError, RunError
from ...framework.files.access import replacing
from ...framework.studies.interrupts import ENDING_SIGNALS, handling
from ..files.current_file import preferences
from ..widgets.theme import apply_theme
from .garbage import collecting_between_events
from .main_window import Window, close_all_windows

_AMPLE, _SMALL_SCREEN = QSize(1800, 1000), 1500  # pixels


def show_window(graph: Graph | None, run: bool, screenshot: Path | None) -> int:
    application = QApplication.instance() or QApplication(["estiflow"])
    if screenshot:
        qInstallMessageHandler(_pass_on_errors)
    apply_theme(str(preferences().value("theme")))
    window = Window()
    if graph is not None:
        window.current_file.adopt(graph)
    if screenshot:
        window.controls.speed.setCurrentText("Full speed")
        window.controls.keep_speed()
    else:
        room = window.screen().availableSize()
        window.resize(_AMPLE.boundedTo(room * 0.95))
        if room.width() < _SMALL_SCREEN:
            window.setWindowState(Qt.WindowState.WindowMaximized)
        window.offer_unsaved_work()
    window.show()
    if run:
        if screenshot:  # nobody is there to ask, so it goes ahead as `estiflow run` does, having named them
            window.consent.allow(window.consent.pending)
        window.controls.run()

    def pulse() -> None:
        if (
            screenshot
            and not (window.runner.running or window.workbench.checker.child.busy)
            and window.gallery.is_drawn
        ):
            QTimer.singleShot(100, application, lambda: application.exit(0))

    timer = QTimer(interval=200)  # Python sees a signal only while it is running, which an idle event loop prevents
    timer.timeout.connect(pulse)
    timer.start()
    with collecting_between_events(), handling(ENDING_SIGNALS, lambda number, _: application.exit(128 + number)):
        try:
            status = application.exec()
            if screenshot and status == 0:
                _save_picture(window, screenshot)
            return status
        finally:
            if screenshot:
                window.draft.stack.setClean()  # what --set changed is no one's unsaved work
            close_all_windows()


def _pass_on_errors(kind: QtMsgType, _: QMessageLogContext, message: str) -> None:
    """Off screen, Qt warns of window-manager features that a picture does not need."""
    if kind in (QtMsgType.QtCriticalMsg, QtMsgType.QtFatalMsg):
        print(message, file=sys.stderr)


def _save_picture(window: Window, path: Path) -> None:
    with replacing(path) as scratch:
        if not window.grab().save(str(scratch)):
            raise InputError(f"cannot write {path}")
    update = window.runner.latest
    for problem in update.problems:
        if not problem.is_error:
            warnings.warn(str(problem), EstiflowWarning, stacklevel=1)
    if update.error:
        raise (InputError if update.error.bad_input else RunError)(str(update.error), place=update.error.place)
