"""Looking into a scope, with the mouse and with the keys."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from driver import LEFT, PLAIN
from estiflow.framework import Axes, Band, Line, load, run
from estiflow.framework.scopes.history import History
from estiflow.framework.scopes.pictures import Entry, Picture, Plot
from estiflow.gui.scopes.placing import columns_for
from estiflow.gui.scopes.publishing import FigureDialog
from estiflow.gui.scopes.view import ScopeView


@pytest.fixture
def long_run(new_window):
    graph = load("random-access")
    graph.set("A", "[0.2 0.5 0.1; -0.3 0.6 0.2; 0.1 -0.1 0.5]")
    user = new_window()
    user.window.current_file.adopt(graph)
    for name, text in {"steps": "6000", "runs": "3"}.items():
        user.window.controls.options[name].entered.emit(text)
    user.run()
    QApplication.processEvents()
    return user, user.window.scopes.views["scope"], run(graph, steps=6000, runs=3)["state"]


def labels(view):
    return {curve.label for curve in view.picture.legend()}


def test_the_mouse_reads_zooms_and_hides_and_the_files_follow(long_run, answers, tmp_path):
    user, view, state = long_run
    scopes, first, viewport = user.window.scopes, next(iter(view.panels.values())), view.canvas.viewport()
    at = view.canvas.mapFromScene(first.view.mapViewToScene(QPointF(4000, 0)))
    QTest.mouseMove(viewport, at)
    k = int(user.window.status.currentMessage().split()[2].replace(",", ""))
    assert abs(k - 4000) < 50 and f"truth: {state[0, k, 0]:.4g}" in user.window.status.currentMessage()

    turn = QPoint(), QPoint(0, 2400), Qt.MouseButton.NoButton, PLAIN, Qt.ScrollPhase.NoScrollPhase, False
    QApplication.sendEvent(viewport, QWheelEvent(QPointF(at), QPointF(viewport.mapToGlobal(at)), *turn))
    ((low, high),) = {tuple(p.view.viewRange()[0]) for each in scopes.views.values() for p in each.panels.values()}
    assert k - 200 < low < k < high < k + 200
    truth = next(curve for curve in first.plot.curves if curve.label == "truth")
    np.testing.assert_array_equal(truth.y, state[0, truth.x.astype(int), 0])

    user.click_on(view.legend, view.legend.boxes[Entry("", "kalman")].center())
    assert "kalman" not in labels(view) and "filter" in labels(view)
    middle = view.legend.boxes[Entry("", "truth")].center()
    user.click_on(view.legend, middle)
    QTest.mouseDClick(view.legend, LEFT, PLAIN, middle)
    assert labels(view) == {"truth"}

    for name in ("scope.csv", "scope.svg"):
        user.activate()
        user.press("Ctrl+P")
        dialog = next(each for each in user.window.findChildren(FigureDialog) if each.isVisible())
        next(field for label, field in dialog.label_fields.items() if label.text == "x2").setText("$x_2$")
        answers.append(tmp_path / name)
        dialog.save()
    with (tmp_path / "scope.csv").open(encoding="utf-8") as file:
        rows = [float(row["y"]) for row in csv.DictReader(file) if row["plot"] == "x2"]
    np.testing.assert_array_equal(rows, state[0, int(np.ceil(low)) : int(high) + 1, 1])
    svg = (tmp_path / "scope.svg").read_text()
    assert 'width="252pt"' in svg and "<!-- $x_2$ -->" in svg and "kalman" not in svg
    assert "<!-- 4000 -->" in svg and "<!-- 2000 -->" not in svg


def test_the_keys_fill_measure_and_change_the_view_with_no_rerun(long_run):
    user, view, state = long_run
    scopes, serial, docked = user.window.scopes, user.runner.serial, view.size()
    for key in ("F9", "F11", "C", *"+" * 7, "PgDown"):
        user.press(key)
    user.wait_for(lambda: view.run_button.text().startswith("run 1 of 3"))
    assert view.height() > 1.5 * docked.height() and scopes.measurements.isVisible()
    a, b = map(int, scopes.time_axis.cursors)
    user.press("Shift+Right")
    user.press("Shift+C")
    row = next(line for line in QApplication.clipboard().text().splitlines() if line.startswith("truth"))
    at_a, at_b = state[1, [a + 1, b], 0]
    assert list(map(float, row.split("\t")[1:])) == [at_a, at_b, at_b - at_a]

    user.press("V")
    form = QApplication.activePopupWidget()
    form.fields["sigmas"].entered.emit("3")
    form.close()
    user.wait_for(lambda: "filter \u00b13\u03c3" in labels(view))
    assert user.runner.serial == serial and not user.runner.outdated(user.draft.document)
    user.draft.stack.undo()
    user.wait_for(lambda: "filter \u00b12\u03c3" in labels(view))

    user.activate()
    view.setFocus()
    for key in "1PL":
        user.press(key)
    (plot,) = view.picture.plots
    assert plot.axes.log and plot.limits[0] > 0 and "filter" not in labels(view)
    for key in ("F9", "Shift+F9"):
        user.press(key)
        assert scopes.filling.isAncestorOf(scopes.current) and (scopes.current is view) == (key != "F9")
    user.press("Esc")
    user.wait_for(lambda: view.size() == docked)
    assert view.hasFocus()


@pytest.mark.parametrize("frame", [7, 900])
def test_painting_only_what_is_new_leaves_the_same_pixels(qtbot, frame):
    history, axes, y = History(), Axes("y"), np.random.default_rng(1).uniform(-1, 1, 40 * frame)
    y[:2] = -1, 1

    def grown(start):
        k = np.arange(start, start + frame)
        history.add([Line(axes, "line", k, y[k], style="dashed"), Band(axes, "band", k, y[k] - 1, y[k] + 1, colour=0)])
        return Picture("scope", "", history.plots())

    view = ScopeView(grown(0), bare=True)
    qtbot.addWidget(view)
    view.resize(400, 200)
    view.show()
    view.time_axis.whole = 0, len(y)
    for start in range(frame, len(y), frame):
        view.paint(grown(start), settled=False)
        QApplication.processEvents()
        QApplication.processEvents()
    kept = view.screen().grabWindow(view.winId()).toImage()
    view.repaint()
    assert kept == view.screen().grabWindow(view.winId()).toImage() and not kept.allGray()


def test_copies_share_one_place_and_no_scope_is_squeezed():
    def scope(name, plots):
        return Picture(name, "", [Plot(Axes(str(i)), []) for i in range(plots)])

    copies = [scope(f"node[{j}]/view", 1) for j in range(1, 21)]
    columns = columns_for([*copies, scope("a", 3), scope("b", 1), scope("c", 3)], 600, 350)
    assert [[[each.name for each in place[:2]] for place in column] for column in columns] == [
        [["node[1]/view", "node[2]/view"], ["b"]],
        [["a", "c"]],
    ]
