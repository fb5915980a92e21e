"""The Window menu, whose keys lead to every panel."""

from functools import partial

from PySide6.QtWidgets import QDockWidget, QMenu, QWidget

from ...widgets.banner import Banner
from ..panels import go_round, go_to
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts = bar.parts
    for number, (title, place) in enumerate({"Diagram": parts.canvas, **parts.docks}.items(), 1):
        bar.add(menu, title, partial(go_to, place), f"Ctrl+{number}")
    bar.add(menu, "Sliders and run options", lambda: go_round(_shown([parts.sliders, parts.controls]), 1), "Ctrl+8")
    menu.addSeparator()
    bar.add(menu, "Next panel", lambda: go_round(_places(bar), 1), "Ctrl+Tab", "Ctrl+PgDown")
    bar.add(menu, "Previous panel", lambda: go_round(_places(bar), -1), "Ctrl+Shift+Tab", "Ctrl+PgUp")


def _places(bar: MenuBar) -> list[QWidget]:
    parts, banners = bar.parts, bar.window.centralWidget().findChildren(Banner)
    asking = [banner for banner in banners if banner.buttons and banner.isVisible()]
    docks = bar.window.findChildren(QDockWidget)
    return _shown([parts.canvas, parts.workbench.problem_list, *asking, *docks, parts.controls, parts.sliders])


def _shown(places: list[QWidget]) -> list[QWidget]:
    return [place for place in places if not place.isHidden()]
