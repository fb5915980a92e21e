"""Making a graph with the mouse and the keys."""

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QDialogButtonBox

from driver import LEFT, PLAIN
from estiflow.framework import run
from estiflow.gui.canvas.items import Socket
from estiflow.gui.files.dropped import PreviewDialog


def drop(user, data, at):
    arguments = Qt.DropAction.CopyAction, data, LEFT, PLAIN
    QApplication.sendEvent(user.viewport, QDragEnterEvent(user.at(at), *arguments))
    QApplication.sendEvent(user.viewport, QDropEvent(QPointF(user.at(at)), *arguments))


def test_a_newcomer_builds_runs_saves_and_reopens_a_graph_without_typing_a_number(empty, new_window, answers, tmp_path):
    user = empty
    user.type("linear\n")
    user.drag("linear_model", (70, 60))
    user.add("plant", (180, 120))
    user.add("random acc", (340, 200))
    user.add("kalman", (500, 40))
    user.add("random access filter", (500, 260))
    user.add("estimate scope", (720, 160))
    user.drag("plant>output", "random_access.input")
    for name in ("kalman_filter", "random_access_filter"):
        user.drag("random_access>output", name)
        user.drag(f"{name}>estimate", "estimate_scope")
    user.drag("plant>state", "estimate_scope")
    assert user.problems() == []
    assert {"plant.state -> estimate_scope.truth", "linear_model.model -> kalman_filter.model"} < user.wires

    reports = user.run()
    labels = {curve.label for curve in user.window.scopes.views["estimate_scope"].picture.legend()}
    assert {"kalman_filter", "random_access_filter", "truth"} < labels

    answers.append(tmp_path / "first.yaml")
    user.press("Ctrl+S")
    assert not user.window.isWindowModified()
    likelihood = run(tmp_path / "first.yaml").reports["kalman_filter"]["log_likelihood"]
    assert float(reports["kalman_filter"]["log_likelihood"]) == pytest.approx(likelihood, rel=1e-6)
    again = new_window(tmp_path / "first.yaml")
    assert (again.wires, again.draft.positions()) == (user.wires, user.draft.positions())

    user.activate()
    while user.draft.stack.canUndo():
        user.press("Ctrl+Z")
    assert not user.scene.items()


def test_a_block_is_dragged_in_from_the_palette(empty):
    search = empty.window.block_palette.search
    empty.fill(search.line, "loses each")
    assert "each node's packet" in empty.window.block_palette.help.toPlainText()
    drop(empty, search.tree.mimeData([search.tree.currentItem()]), (240, 176))
    assert empty.draft.document.layout == {"bernoulli_loss": (200, 160)}


def test_a_block_dropped_on_a_wire_goes_into_it(example):
    search = example.window.block_palette.search
    example.fill(search.line, "bernoulli")
    x, y = example.scene.point_of(Socket("network", "input", False))
    drop(example, search.tree.mimeData([search.tree.currentItem()]), (x - 24, y))
    assert {"plant.output -> bernoulli_loss.input", "bernoulli_loss.output -> network.input"} < example.wires
    assert example.problems() == []


def test_ports_that_fit_light_up_and_a_refused_wire_says_why(example):
    before = example.text
    example.drag("kalman>estimate", "plant.input", drop=False)
    lit = {socket for item in example.scene.blocks.values() for socket in item.lit}
    assert lit == {Socket(name, "estimate", False) for name in ("scope", "rmse", "nees")} | {
        Socket("network", "input", False)
    }
    example.qtbot.mouseRelease(example.viewport, LEFT, pos=example.at("plant.input"))
    assert example.banner == "kalman.estimate -> plant.input: gaussian into signal: insert an estimate_parts"
    assert example.text == before


def test_a_wire_is_pulled_off_replaced_and_made_by_two_clicks(example):
    example.drag("kalman.packets", (0, -60))
    assert example.problems() == ["block 'kalman': nothing is wired to its input 'packets' (packet)"]
    example.click("plant>output")
    example.click("kalman.packets")
    assert "plant.output -> kalman.packets" in example.wires
    example.drag("network>output", "kalman.packets")
    assert [wire for wire in example.wires if "kalman.packets" in wire] == ["network.output -> kalman.packets"]


def test_a_wire_dropped_on_nothing_offers_the_blocks_that_fit(example):
    example.drag("kalman>innovation", (40, 300))
    example.type("ni\n")
    assert "kalman.innovation -> nis.innovation" in example.wires


def test_wires_show_size_and_period(empty):
    empty.add("expression", (40, 40))
    empty.fill(empty.form.fields["value"].entry, "[1 2 k]\n")
    empty.fill(empty.form.fields["period"].entry, "4\n")
    empty.drag("expression>output", (300, 80))
    empty.type("signal scope\n")
    assert empty.problems() == []
    assert empty.scene.blocks["expression"].look.outputs[0].label == "3 @4"


def test_moving_deleting_and_cutting_are_undone(example):
    first, start = example.text, example.draft.positions()
    example.drag("model", (start["model"][0] + 20, start["model"][1] + 100))
    assert example.draft.document.layout["model"][1] > start["model"][1] + 60
    example.select("kalman")
    example.press("Del")
    example.select("rmse", "nees")
    example.press("Ctrl+X")
    assert set(example.draft.document.blocks) == {"model", "plant", "network", "filter", "scope", "schedule"}
    assert "kalman" not in example.draft.document.recordings
    for _ in range(3):
        example.press("Ctrl+Z")
    assert (example.text, example.draft.positions()) == (first, start)
    assert not example.window.isWindowModified()


def test_a_rubber_band_copies_to_another_window_with_its_variables(example, new_window):
    model, plant = (example.scene.placed[name].box for name in ("model", "plant"))
    example.drag((model.x - 10, min(model.y, plant.y) - 6), (plant.x + 30, plant.y + 26))
    example.press("Ctrl+C")
    other = new_window("recorded-log")
    other.press("Ctrl+V")
    assert "model_2.model -> plant.model" in other.wires
    variables = other.draft.document.variables
    assert other.setting("model_2", "R") == "R_2"
    assert (variables["R_2"].text, variables["B"].text[:4]) == ("0.09", "[0.1")
    assert other.problems() == []


def test_a_duplicate_is_fed_like_its_original(example):
    example.select("kalman")
    example.press("Ctrl+D")
    reports = example.run()
    assert reports["kalman_2"] == reports["kalman"]


def test_disabling_and_bypassing_change_what_runs(example):
    lossy = float(example.run()["rmse"]["kalman.rmse"].split()[0])
    example.select("filter")
    example.press("Ctrl+E")
    example.select("network")
    example.press("Ctrl+B")
    rmse = example.run()["rmse"]
    assert list(rmse) == ["kalman.rmse", "kalman.uses", "kalman.bound"]
    assert float(rmse["kalman.rmse"].split()[0]) < lossy


def test_a_selection_becomes_a_subgraph_that_can_be_entered_reused_and_undone(example):
    before, wires = example.run(), example.wires
    example.select("model", "kalman")
    example.press("Ctrl+G")
    assert list(example.form.fields) == ["A", "B", "C", "Q", "R", "x0", "P0", "copies"]
    assert example.run()["group/kalman"] == before["kalman"]
    example.double_click("group")
    assert set(example.scene.placed) == {"model", "kalman", "packets", "model_2", "estimate"}
    example.press("Esc")
    assert "group" in [kind.type_name for kind in example.window.block_palette.search._kinds]
    example.select("group")
    example.press("Ctrl+Shift+G")
    assert (example.wires, example.draft.document.subgraphs) == (wires, {})
    assert example.run() == before


def test_a_note_keeps_its_text(empty):
    empty.press("Ctrl+T")
    empty.type("R: <b>from</b> the data sheet")
    empty.click((5, 5))
    assert 'note: "R: <b>from</b> the data sheet"' in empty.text


def test_a_dropped_log_becomes_a_source_with_the_chosen_columns(empty, tmp_path):
    (tmp_path / "rig.csv").write_text("level,flow,spare\n1,2,3\n4,,6\n")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(tmp_path / "rig.csv")])
    drop(empty, data, (100, 100))
    dialog = empty.window.findChild(PreviewDialog)
    assert dialog.table.item(2, 2).text() == "6"
    dialog.ticks[2].setCheckState(Qt.CheckState.Unchecked)
    empty.click_on(dialog.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Ok))
    assert "log_file: {type: log_file, file: rig.csv, columns: " in empty.text
    assert empty.setting("log_file", "columns") == "level, flow"
