"""Opening, saving and recovering."""

import difflib
import os
import subprocess
import sys

import pytest
from PySide6.QtGui import QImage

from estiflow.framework.catalogue.registry import registry
from estiflow.gui.files.current_file import recent_files
from estiflow.gui.files.dialogs import Button

WITH_A_STRANGER = """\
estiflow: 1
steps: 10
blocks:
  source: {type: expression, value: k}
  theirs: {type: wavelet_filter, levels: 3, basis: "db4, periodic"}  # from a colleague's plugin
  scope:  {type: signal_scope}
wires:
  - source -> theirs
  - theirs.smooth -> scope
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.yaml").write_text(registry().examples["random-access"].read_text())
    return tmp_path / "mine.yaml"


def test_with_no_file_it_opens_on_a_gallery_and_an_example_is_never_overwritten(new_window, answers):
    user = new_window()
    gallery = user.window.gallery
    user.wait_for(lambda: gallery.is_drawn)
    item = gallery.examples.item(0)
    assert gallery.examples.count() == len(registry().examples)
    user.click_on(gallery.examples.viewport(), gallery.examples.visualItemRect(item).center())
    assert user.canvas.isVisible()
    assert user.draft.document.title in item.text()
    answers.append(None)
    user.press("Ctrl+S")
    assert answers.asked[-1] == "Save the graph"


def test_a_save_changes_only_the_line_that_was_edited(new_window, mine):
    before = mine.read_text()
    mine.write_text(before, newline="\r\n")
    user = new_window(mine)
    user.fill(user.window.variables.rows["p"][1].entry, "[0.5, 0.5]")
    user.press("Ctrl+S")
    changes = [line for line in difflib.ndiff(before.splitlines(), mine.read_text().splitlines()) if line[0] in "+-"]
    comment = "  # each node's chance of getting the channel"
    assert changes == [f"-   p: [0.4, 0.6]{comment}", f"+   p: [0.5, 0.5]{comment}"]
    assert mine.read_bytes().count(b"\r\n") == before.count("\n")


def test_a_block_whose_plugin_is_missing_keeps_its_parameters_and_wires(new_window, tmp_path):
    (tmp_path / "theirs.yaml").write_text(WITH_A_STRANGER)
    user = new_window(tmp_path / "theirs.yaml")
    assert "unknown block type 'wavelet_filter'" in user.problems()[0]
    assert all(item.source and item.target for item in user.scene.wires)
    user.select("theirs")
    user.fill(user.form.fields["levels"].entry, "4")
    user.press("Ctrl+S")
    assert (tmp_path / "theirs.yaml").read_text() == WITH_A_STRANGER.replace("levels: 3", "levels: 4")


def test_a_wire_to_a_port_that_is_not_there_can_be_found_and_deleted(new_window, mine):
    mine.write_text(mine.read_text().replace("wires:\n", "wires:\n  - plant.outptu -> schedule.sent\n"))
    user = new_window(mine)
    assert user.problems() == ["block 'plant': unknown output 'outptu'; did you mean 'output'?"]
    problems = user.window.workbench.problem_list
    user.click_on(problems.viewport(), problems.visualItemRect(problems.item(0)).center())
    user.press("Del")
    assert user.problems() == []


def test_a_newer_file_is_refused_and_left_alone(example, tmp_path):
    (tmp_path / "future.yaml").write_text("estiflow: 99\nholograms: 3\n")
    example.window.current_file.open(tmp_path / "future.yaml")
    assert "future.yaml:1: the file has format version 99" in example.banner
    assert "kalman" in example.scene.placed
    assert (tmp_path / "future.yaml").read_text() == "estiflow: 99\nholograms: 3\n"


def test_a_recent_file_that_has_gone_does_not_stop_the_start(new_window, mine):
    new_window(mine)
    assert recent_files() == [mine]
    mine.unlink()
    assert new_window().window.gallery.isVisible()
    assert recent_files() == []


def test_no_work_is_lost_to_a_close_a_failed_save_or_another_program(new_window, mine, answers, tmp_path):
    user = new_window(mine)
    user.select("rmse")
    user.press("Del")
    answers.append(Button.Cancel)
    user.press("Ctrl+W")
    assert user.window.isVisible()
    answers.append(tmp_path / "no folder" / "x.yaml")
    user.press("Ctrl+Shift+S")
    assert "there is no folder" in user.banner
    mine.write_text("# theirs")
    answers.append(Button.Cancel)
    user.press("Ctrl+S")
    assert (mine.read_text(), user.window.isWindowModified()) == ("# theirs", True)


def test_unsaved_work_is_offered_back_after_a_crash(new_window, mine, answers):
    crash = f"""
import os, pathlib
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from estiflow.gui.window.main_window import Window
application, window = QApplication([]), Window()
window.current_file.open(pathlib.Path({str(mine)!r}))
window.canvas.editor.add_block("gain", (0, 0))
QTimer.singleShot(1500, lambda: os._exit(9))
application.exec()
"""
    environment = {**os.environ, "XDG_CONFIG_HOME": str(mine.parent)}
    assert subprocess.run([sys.executable, "-c", crash], env=environment, check=False).returncode == 9
    mine.write_text("# written since")
    user = new_window()
    user.window.offer_unsaved_work()
    user.click_on(user.window.offer.buttons["Restore"])
    assert (user.draft.path, user.window.isWindowModified()) == (mine, True)
    assert "gain: {type: gain" in user.text
    answers.append(Button.Cancel)
    user.press("Ctrl+S")
    assert "changed by something else" in answers.asked[-1]
    other = new_window()
    other.window.offer_unsaved_work()
    assert other.window.offer.isHidden()  # the first window is alive, and has it


def test_the_command_line_runs_a_graph_to_a_picture_of_the_window(tmp_path):
    command = [sys.executable, "-m", "estiflow.framework", "gui", "random-access", "--run", "--screenshot", "w.png"]
    environment = {**os.environ, "XDG_CONFIG_HOME": str(tmp_path), "XDG_DATA_HOME": str(tmp_path)}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run(command, check=True, **options)
    assert (QImage(str(tmp_path / "w.png")).width(), done.stderr) == (1500, "")
    refused = subprocess.run([*command, "--set", "R=-1"], check=False, **options)
    assert refused.returncode == 2
    assert refused.stderr.startswith("error: --set R: block 'model', parameter 'R': it is not a covariance")
