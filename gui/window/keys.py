"""The list of all keys. Those of the menus are read from the menus, so it cannot fall behind them."""

from collections.abc import Iterator, Mapping
from html import escape

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QMainWindow, QMenu, QTextBrowser, QVBoxLayout

from ..canvas.keyboard import KEYS as CANVAS_KEYS
from ..inspector.fields import KEYS as FORM_KEYS
from ..plugin_editor.editor import KEYS as CODE_KEYS


def show_keys(window: QMainWindow) -> None:
    menus = {
        f"{menu.title().replace('&', '')} menu": dict(_shortcuts(menu))
        for action in window.menuBar().actions()
        if isinstance(menu := action.menu(), QMenu)
    }
    dialog, page = QDialog(window), QTextBrowser()
    dialog.setWindowTitle("Keys")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    panels = CANVAS_KEYS | FORM_KEYS | CODE_KEYS
    page.setHtml(f"<table width=100%><tr><td>{_table(panels)}</td><td>{_table(menus)}</td></tr></table>")
    QVBoxLayout(dialog).addWidget(page)
    dialog.resize(min(920, window.width()), min(680, window.height()))
    dialog.show()


def _shortcuts(menu: QMenu) -> Iterator[tuple[str, str]]:
    for action in menu.actions():
        if isinstance(inner := action.menu(), QMenu):
            yield from _shortcuts(inner)
        elif keys := action.shortcut().toString(QKeySequence.SequenceFormat.NativeText):
            yield keys, action.iconText()


def _table(groups: Mapping[str, Mapping[str, str]]) -> str:
    rows = []
    for title, keys in groups.items():
        rows += [f"<td colspan=2 style='padding-top: 10px'><h3>{escape(title)}</h3></td>"] * bool(keys)
        rows += [f"<td><b>{escape(key)}</b>&nbsp;&nbsp;</td><td>{escape(does)}</td>" for key, does in keys.items()]
    return f"<table cellpadding=1>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
