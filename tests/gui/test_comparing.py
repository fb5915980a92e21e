"""Changing a value, running again and reading what that did, in the window and from the keyboard."""

import csv
import io
from collections import Counter

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QDockWidget, QMainWindow, QTabBar, QWidget

from estiflow.framework import load, run
from estiflow.framework.expressions.evaluator import Setting
from estiflow.gui.running.trials import MOST_UNNAMED
from estiflow.gui.window.panels import Panels


def set_value(user, name, text):
    with user.draft.edit("Set") as (document, _):
        document.assign(name, Setting(text))


def cells(user):
    model = user.window.comparison.view.model()
    return [[model.index(r, c).data() for c in range(model.columnCount())] for r in range(model.rowCount())]


def test_trials_are_compared_named_overlaid_brought_back_and_forgotten(example):
    window, trials = example.window, example.window.trials
    window.resize(1366, 740)
    example.run()
    set_value(example, "R", "0.5")
    example.run()
    assert window.comparison.changes.text() == "trial 2 against trial 1: R: 0.09 \u2192 0.5."
    assert "beyond chance" in cells(example)[3][0]
    assert [each.name for each in window.scopes._trials.earlier] == ["trial 1"]
    assert window.canvas.width() > 950

    example.press("Ctrl+6")
    example.press("Ctrl+C")
    line = list(csv.DictReader(io.StringIO(QApplication.clipboard().text())))[2]
    graph = load("random-access")
    before = run(graph).reports["rmse"]["kalman"]["rmse"]
    graph.set("R", 0.5)
    assert float(line["difference"]) == pytest.approx(run(graph).reports["rmse"]["kalman"]["rmse"] - before)
    assert (line["filter"], line["paired"]) == ("kalman", "1")

    for key in ("Ctrl+7", "End", "F2"):
        example.press(key)
    example.type("quiet\n")
    example.wait_for(lambda: trials.kept[1].name == "quiet")
    example.press("Space")
    assert window.scopes._trials.earlier == []
    example.click_on(window.trial_list.buttons["Bring back"])
    assert example.draft.document.variables["R"].text == "0.09"
    example.draft.stack.undo()
    assert example.draft.document.variables["R"].text == "0.5"

    example.fill(window.controls.options["steps"], "3\n")
    for _ in range(MOST_UNNAMED):
        example.run()
    assert [each.name for each in trials.kept] == [*(f"trial {2 + MOST_UNNAMED - i}" for i in range(8)), "quiet"]
    for key in ("Ctrl+7", "End", "Del"):
        example.press(key)
    assert len(trials.kept) == MOST_UNNAMED


def test_a_typed_value_is_marked_and_a_stopped_trial_says_so(example):
    runner = example.runner
    for tick in (1, 2, 3):
        example.press("F10")
        example.wait_for(lambda tick=tick: runner.latest.tick == tick)
    example.select("model")
    example.fill(example.form.fields["C"].entry, "2*C\n")
    example.wait_for(lambda: example.window.scopes._trials.changes == [(3, "model.C = 2*C")])
    assert example.window.status.label.text() == "paused, 3 of 301 ticks"
    example.fill(example.form.fields["C"].entry, "2*\n")
    example.wait_for(lambda: "last good value of model.C" in example.window.status.currentMessage())
    assert runner.paused
    example.press("F7")
    assert example.window.trials.current.history() == ["from tick 3, model.C = 2*C", "stopped at tick 3"]
    example.draft.stack.undo()
    example.press("F10")
    example.wait_for(lambda: len(example.window.trials.kept) == 2)
    example.draft.stack.setClean()
    example.window.current_file.open("five-papers")
    assert example.window.trials.kept == []


def test_the_keyboard_reaches_every_panel(example):
    window = example.window
    example.run()
    example.press("Ctrl+1")
    reached = []
    while not (reached and window.canvas.hasFocus()) and len(reached) < 30:
        example.press("Ctrl+Tab")
        reached.append(QApplication.focusWidget())
    places = [dock for dock in window.findChildren(QDockWidget) if not dock.isHidden()]
    for place in (*places, window.controls, window.sliders):
        assert any(map(place.isAncestorOf, reached)), place.windowTitle()
    example.press("Ctrl+8")
    example.press("Esc")
    assert window.canvas.hasFocus()
    everywhere = [a for a in window.menus.actions.values() if a.shortcutContext() == Qt.ShortcutContext.WindowShortcut]
    keys = Counter(key.toString() for action in everywhere for key in action.shortcuts())
    assert [key for key, count in keys.items() if count > 1] == []


def test_rearranging_the_panels_leaves_no_stray_tabs(qtbot):
    qtbot.addWidget(window := QMainWindow())
    panels = Panels(
        window, {name: QWidget() for name in ("Blocks", "Inspector", "Variables", "Compare", "Trials", "Reports")}
    )
    window.resize(1366, 740)
    window.show()

    def tabs():
        bars = [bar for bar in window.findChildren(QTabBar) if not bar.visibleRegion().isEmpty()]
        return sorted(bar.count() for bar in bars)

    for _ in range(2):
        panels.arrange_for_watching("Compare")
        qtbot.waitUntil(lambda: tabs() == [2, 3])
        panels.arrange_for_editing()
        qtbot.waitUntil(lambda: tabs() == [4])
