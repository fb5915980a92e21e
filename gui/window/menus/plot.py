"""The Plot menu. It works on the current scope, and its plain keys work only there, since the canvas takes typing."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from ...scopes.docks import ScopeDocks
from ...scopes.view import ScopeView
from ..scope_settings import ScopeSettings
from .bar import MenuBar

_ZOOM, _PAN = 2.0, 0.2


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts, scopes, time_axis = bar.parts, bar.parts.scopes, bar.parts.scopes.time_axis
    settings = ScopeSettings(scopes, parts.draft, parts.runner, parts.consent)

    def add(to: QMenu, text: str, act: Callable[[ScopeView], object], *keys: str) -> None:
        action = bar.add(to, text, lambda: scopes.current and act(scopes.current), *keys)
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        scopes.keyed.append(action)

    bar.add(menu, "Go to the next scope", partial(scopes.go_to_next, 1), "F9")
    bar.add(menu, "Go to the previous scope", partial(scopes.go_to_next, -1), "Shift+F9")
    bar.add(menu, "Fill the window", scopes.toggle_filling, "F11")
    add(
        menu,
        "Back to the graph",
        lambda _: scopes.filling.end() if scopes.filling.dock else parts.canvas.setFocus(),
        "Esc",
    )
    menu.addSeparator()
    add(menu, "Scope settings\u2026", lambda _: settings.show_form(), "V")
    add(menu, "Next Monte Carlo run", lambda _: settings.step_run(1), "PgDown")
    add(menu, "Previous Monte Carlo run", lambda _: settings.step_run(-1), "PgUp")
    add(menu, "Logarithmic scale", ScopeView.toggle_log, "L")
    add(menu, "One plot at a time", ScopeView.show_next_plot, "P")
    menu.addSeparator()
    curves = menu.addMenu("Curves")
    curves.aboutToShow.connect(partial(_list_curves, scopes, curves))
    add(menu, "Single out the next curve", ScopeView.single_out_next, "N")
    add(menu, "Show all curves and plots", lambda view: view.choose(hidden=frozenset(), only=None), "A")
    menu.addSeparator()
    moves = menu.addMenu("Zoom and pan")
    for text, axis, shift, factor, keys in (
        ("Zoom in across", 0, 0, 1 / _ZOOM, ("+", "=")),
        ("Zoom out across", 0, 0, _ZOOM, ("-",)),
        ("Pan left", 0, -_PAN, 1, ("Left",)),
        ("Pan right", 0, _PAN, 1, ("Right",)),
        ("Zoom in on the values", 1, 0, 1 / _ZOOM, ("Shift+Up",)),
        ("Zoom out of the values", 1, 0, _ZOOM, ("Shift+Down",)),
        ("Pan up", 1, _PAN, 1, ("Up",)),
        ("Pan down", 1, -_PAN, 1, ("Down",)),
    ):
        add(moves, text, partial(ScopeView.pan_and_zoom, axis=axis, shift=shift, factor=factor), *keys)
    add(menu, "Fit the values in sight", ScopeView.fit_values, "F")
    add(menu, "Reset zoom", lambda _: scopes.zoom(None), "Home")
    menu.addSeparator()
    add(menu, "Cursors", lambda _: time_axis.toggle_cursors(), "C")
    cursors = menu.addMenu("Move a cursor")
    for number, modifier in enumerate(("Shift", "Ctrl+Shift")):
        for step, side in ((-1, "Left"), (1, "Right")):
            move = partial(lambda number, step, _: time_axis.step_cursor(number, step), number, step)
            add(cursors, f"{'AB'[number]} to the {side.lower()}", move, f"{modifier}+{side}")
    add(menu, "Copy the values at the cursors", lambda _: scopes.measurements.copy(), "Shift+C")
    menu.addSeparator()
    bar.add(menu, "Save as a figure\u2026", scopes.publish, "Ctrl+P")
    scopes.menu_asked.connect(lambda at: menu.popup(at))
    menu.aboutToShow.connect(partial(_enable, menu, lambda: bool(scopes.current)))
    menu.aboutToHide.connect(partial(_enable, menu, lambda: True))  # for their keys


def _enable(menu: QMenu, enabled: Callable[[], bool]) -> None:
    for action in menu.actions():
        action.setEnabled(enabled())


def _list_curves(scopes: ScopeDocks, menu: QMenu) -> None:
    menu.clear()
    if view := scopes.current:
        for number, curve in enumerate(view.whole.legend(), 1):
            action = menu.addAction(view.whole.label_of(curve).replace("&", "&&") + f"\t{number}" * (number < 10))
            action.setCheckable(True)
            action.setChecked(curve.entry not in view.choices.hidden)
            action.triggered.connect(lambda _, entry=curve.entry: view.toggle(entry))
