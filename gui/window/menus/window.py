"""The Window menu, whose keys lead to every panel."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from ...widgets.banner import Banner
from ..panels import go_round, go_to
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts = bar.parts

    def add(text: str, title: str, focus: Callable[[], object] | None, *keys: str) -> None:
        def go() -> None:
            go_to(parts.docks[title])
            if focus:
                focus()

        bar.add(menu, text, go, *keys)

    bar.add(menu, "Go to the diagram", partial(go_to, parts.canvas), "Ctrl+1")
    add("Search for a block", "Blocks", parts.block_palette.focus_on_search, "Ctrl+2", "Ctrl+F")
    add("Go to the inspector", "Inspector", parts.inspector.focus_on, "Ctrl+3")
    add("Go to the variables", "Variables", parts.variables.focus_on_first, "Ctrl+4")
    bar.add(menu, "Go to the problems", parts.workbench.problem_list.focus_on_first, "Ctrl+5")
    add("Go to the comparison", "Compare", None, "Ctrl+6")
    add("Go to the trials", "Trials", None, "Ctrl+7")
    add("Go to the reports", "Reports", None, "Ctrl+8")
    toolbars: list[QWidget] = [parts.sliders, parts.controls]
    bar.add(menu, "Go to the sliders or the toolbar", lambda: go_round(_shown(toolbars), 1), "Ctrl+9")
    menu.addSeparator()
    bar.add(menu, "Next panel", lambda: go_round(_places(bar), 1), "Ctrl+Tab", "Ctrl+PgDown")
    bar.add(menu, "Previous panel", lambda: go_round(_places(bar), -1), "Ctrl+Shift+Tab", "Ctrl+PgUp")


def _places(bar: MenuBar) -> list[QWidget]:
    parts, banners = bar.parts, bar.window.findChildren(Banner)
    asking = [banner for banner in banners if banner.buttons and banner.isVisible()]
    docks = [*parts.scopes.docks.values(), *parts.docks.values()]
    return _shown([parts.canvas, parts.workbench.problem_list, *asking, *docks, parts.controls, parts.sliders])


def _shown(places: list[QWidget]) -> list[QWidget]:
    return [place for place in places if not place.isHidden()]
