"""Starting and ending the Qt application."""

import signal
import sys
import warnings
from pathlib import Path

from PySide6.QtCore import QMessageLogContext, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from ..framework import EstiflowWarning, Graph, InputError, RunError
from ..framework.files import replacing
from .window import Window


def show_window(graph: Graph | None, run: bool, screenshot: Path | None) -> int:
    application = QApplication.instance() or QApplication(["estiflow"])
    if screenshot:
        qInstallMessageHandler(_pass_on_errors)
    window = Window()
    if graph is not None:
        window.show_graph(graph)
    if screenshot:
        window.runner.ticks_a_second = None
        window.runner.ended.connect(lambda: QTimer.singleShot(100, application, lambda: application.exit(0)))
    else:
        window.fit_to_screen()
    window.show()
    if run:
        window.run()
    elif screenshot:
        window.runner.ended.emit()

    # Python sees Ctrl-C only while it is running, which an idle event loop never lets it do.
    previous = signal.signal(signal.SIGINT, lambda *_: application.exit(130))
    pulse = QTimer(interval=200)
    pulse.timeout.connect(lambda: None)
    pulse.start()
    try:
        status = application.exec()
        if screenshot and status == 0:
            _save_picture(window, screenshot)
        return status
    finally:
        signal.signal(signal.SIGINT, previous)
        window.close()


def _pass_on_errors(kind: QtMsgType, _: QMessageLogContext, message: str) -> None:
    """Off screen, Qt warns of window-manager features that a picture does not need."""
    if kind in (QtMsgType.QtCriticalMsg, QtMsgType.QtFatalMsg):
        print(message, file=sys.stderr)


def _save_picture(window: Window, path: Path) -> None:
    with replacing(path) as scratch:
        if not window.grab().save(str(scratch)):
            raise InputError(f"cannot write {path}")
    update = window.runner.latest
    for message in update.warnings:
        warnings.warn(message, EstiflowWarning, stacklevel=1)
    if update.error:
        raise RunError(update.error)
