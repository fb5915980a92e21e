import csv

import pytest
from plugging import own_folder_and_plugins, tracking, write_plugin  # noqa: F401
from PySide6.QtCore import Qt

from estiflow.framework import load_plugin, sweep
from estiflow.framework.graph.graph import document_of
from estiflow.framework.studies.running import with_options
from estiflow.gui.sweep.dialog import SweepDialog
from estiflow.gui.sweep.jobs import finished_so_far

PATIENCE = 90_000


@pytest.fixture
def open_dialog(qtbot, monkeypatch):
    monkeypatch.setattr("estiflow.gui.engine.child._spare", [])  # one that is there has another config folder
    opened = []

    def make(graph, name, values):
        dialog = SweepDialog(with_options(graph, steps=30, runs=10), None)
        opened.append(dialog)
        dialog.show()
        fill(qtbot, dialog.form.rows[0], name, values)
        return dialog

    yield make
    for dialog in opened:
        dialog.child.kill()
        dialog.close()


def fill(qtbot, row, name, values):
    row.name.setCurrentText(name)
    row.values.clear()
    qtbot.keyClicks(row.values, values)


def click(qtbot, button):
    assert button.isEnabled()
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def test_it_gives_the_same_table_and_saves_it_and_its_figure(qtbot, open_dialog, answers, tmp_path):
    dialog = open_dialog(tracking(), "loss", "0:0.4:0.8")
    click(qtbot, dialog.form.add)
    fill(qtbot, dialog.form.rows[1], "model.Q", "0.1, -1")
    assert dialog.status.text() == "6 cells"
    click(qtbot, dialog.start_button)
    assert not dialog.form.isEnabled()
    qtbot.waitUntil(dialog.save_figure.isEnabled, timeout=PATIENCE)

    expected = sweep(tracking(), {"loss": [0, 0.4, 0.8]}, steps=30, runs=10)
    assert dialog.table["rmse.filter.rmse"][::2].tolist() == expected["rmse.filter.rmse"].tolist()
    assert dialog.status.text().startswith("3 cells finished, 3 failed\ncell loss=0, model.Q=-1 and 2 more failed")
    model = dialog.table_view.model()
    assert [model.index(1, column).data() for column in range(3)] == ["0", "-1", "failed"]
    assert "not a covariance" in model.index(1, model.columnCount() - 1).data()

    before = dialog.figure.image.copy()
    assert dialog.against.currentText() == "loss"
    dialog.against.setCurrentText("nees.filter.nees")
    dialog.against.activated.emit(dialog.against.currentIndex())
    qtbot.waitUntil(dialog.save_figure.isEnabled, timeout=PATIENCE)
    assert dialog.figure.image != before

    answers += [tmp_path / "t.csv", tmp_path / "f.pdf"]
    click(qtbot, dialog.save_table)
    click(qtbot, dialog.save_figure)
    qtbot.waitUntil(lambda: dialog.status.text() == "Saved f.pdf", timeout=PATIENCE)
    assert len(list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))) == 6
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")

    fill(qtbot, dialog.form.rows[1], "model.Q", "-1")
    click(qtbot, dialog.start_button)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=PATIENCE)
    assert "block 'model', parameter 'Q'" in dialog.status.text()


def test_cancel_keeps_the_finished_cells_and_start_carries_on(qtbot, open_dialog, answers, tmp_path):
    body = f"""
        import pathlib, time
        FOLDER = pathlib.Path({str(tmp_path)!r})
        class Waits(Channel):
            cell: int = parameter(0, help="")
            def reset(self):
                (FOLDER / f"began {{self.cell}}").touch()
                while self.cell == 3 and not (FOLDER / "go").exists():
                    time.sleep(0.05)
            def transmit(self, packet):
                return packet
    """
    load_plugin(write_plugin(tmp_path / "waits.py", body))
    dialog = open_dialog(tracking(link="waits"), "link.cell", "1:4")
    click(qtbot, dialog.start_button)
    qtbot.waitUntil((tmp_path / "began 3").exists, timeout=PATIENCE)
    click(qtbot, dialog.cancel_button)
    assert dialog.status.text() == "Cancelled. Start carries on from the 2 finished cells."
    assert dialog.table["status"].tolist() == ["ok", "ok", "not run", "not run"]

    (tmp_path / "began 1").unlink()
    (tmp_path / "go").touch()
    click(qtbot, dialog.start_button)
    qtbot.waitUntil(lambda: dialog.table.complete, timeout=PATIENCE)
    assert not (tmp_path / "began 1").exists()

    # Until the table is saved, the end of the editor would lose it but for the journal.
    assert finished_so_far(dialog.form.grid()).complete
    answers.append(tmp_path / "t.csv")
    click(qtbot, dialog.save_table)
    assert set(finished_so_far(dialog.form.grid())["status"]) == {"not run"}


def test_values_that_are_no_grid_are_refused_as_they_are_typed(qtbot, open_dialog):
    dialog = open_dialog(tracking(), "R", "[1, 2")
    assert "brackets" in dialog.status.text()
    click(qtbot, dialog.start_button)
    assert not dialog.child.busy


def test_the_run_menu_opens_it_on_the_graph_in_hand(example):
    example.window.menus.actions["Sweep"].trigger()
    dialog = example.window.findChild(SweepDialog)
    names = dialog.form.rows[0].name
    assert {*document_of("random-access").variables, "filter.skip_first"} <= set(
        map(names.itemText, range(names.count()))
    )
    dialog.close()


def test_it_says_that_a_block_ran_in_python(qtbot, open_dialog, tmp_path):
    source = "class Chatty(GaussianFilter):\n    def predict(self, belief, model):\n        str(belief.x)\n"
    load_plugin(write_plugin(tmp_path / "mine.py", source + "        return super().predict(belief, model)\n"))
    dialog = open_dialog(tracking("chatty"), "loss", "0, 0.5")
    click(qtbot, dialog.start_button)
    qtbot.waitUntil(lambda: "finished" in dialog.status.text(), timeout=PATIENCE)
    assert "block 'filter': it runs in Python" in dialog.status.text()
