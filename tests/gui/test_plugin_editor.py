"""Writing a plugin in the window."""

import sys
from importlib import import_module

import pytest
from click.testing import CliRunner
from PySide6.QtGui import QTextCursor

from driver import PATIENCE
from estiflow.framework.catalogue import registry
from estiflow.framework.cli.commands import estiflow
from estiflow.framework.scaffold.new_plugin import new_plugin
from estiflow.gui.engine import child
from estiflow.gui.files.dialogs import Button
from estiflow.gui.plugin_editor import checking, editor
from estiflow.gui.plugin_editor.code_view import CodeView
from estiflow.gui.plugin_editor.open_plugin import OpenPlugin

GRAPH = """estiflow: 1
steps: 5
blocks: {model: {type: linear_model, A: 0.9, Q: 1, R: 1}, plant: {type: plant}, mine: {type: leaky_filter}}
wires: ["model -> plant.model, mine.model", plant.output -> mine.packets]
"""
SMALL = "from estiflow.framework import Block\n\n\nclass Small(Block):\n    pass\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ESTIFLOW_PLUGINS", str(tmp_path / "plugins"))
    monkeypatch.setattr(registry, "_current", [registry.registry()])
    monkeypatch.setattr(registry, "_given", {})
    return tmp_path / "plugins"


def save(user, source=None):
    opened = user.window.plugin_editor.current
    if source is not None:
        opened.code.replace_source(source)
        user.press("Ctrl+S")
    user.wait_for(lambda: not opened.child.busy)
    return [finding for finding, _ in opened.code.marks]


def line_of(words, source):
    return source[: source.index(words)].count("\n") + 1


def test_a_new_filter_is_written_checked_and_used(empty, folder, monkeypatch, tmp_path):
    names = iter(["kalman_filter", "Leaky filter"])
    monkeypatch.setattr(editor, "_ask_for_a_name", lambda *_: next(names))
    empty.press("Ctrl+Shift+P")
    opened, path = empty.window.plugin_editor.current, folder / "leaky_filter.py"
    assert save(empty) == []
    assert "passes the conformance check" in opened.status.text()
    sound = path.read_text()

    (fault,) = save(empty, sound.replace("C, P = ", "C, P = = "))
    assert (fault.line, fault.text) == (line_of("C, P = ", sound), "SyntaxError: invalid syntax")
    assert "C, P = = " in path.read_text()
    assert "leaky_filter" in registry.registry().blocks
    opened.code.moveCursor(QTextCursor.MoveOperation.Start)
    empty.type("\n")
    empty.press("F4")
    assert "C, P = = " in opened.code.textCursor().block().text()

    empty.press("Ctrl+F")
    empty.type("def \n")
    empty.press("Esc")
    assert "def update" in opened.code.textCursor().block().text()

    (fault,) = save(empty, sound.replace("C @ P @ C.T", "C @ P @ Ct"))
    assert (fault.line, "'Ct' is not defined" in fault.text) == (line_of("S = C @", sound), True)
    (fault,) = save(empty, sound.replace("self.forgetting *", "0.1 *"))
    assert (fault.line, "overconfident" in fault.text) == (line_of("class ", sound), True)

    empty.press("Ctrl+Return")
    assert (list(empty.draft.document.blocks), empty.canvas.isVisible()) == (["leaky_filter"], True)
    empty.press("F12")
    assert empty.window.plugin_editor.files == [opened]
    assert opened.isVisible()

    (tmp_path / "graph.yaml").write_text(GRAPH)
    registry._current.clear()  # as at the next start
    assert CliRunner().invoke(estiflow, ["run", "graph.yaml"]).exit_code == 0


def test_code_that_hangs_or_crashes_never_reaches_the_file_and_is_never_lost(
    new_window, tmp_path, monkeypatch, answers
):
    path = tmp_path / "elsewhere.py"
    path.write_bytes(SMALL.replace("\n", "\r\n").encode())
    user = new_window()
    opened = user.window.plugin_editor.open(path)
    save(user, SMALL + "# mine\n")
    assert path.read_bytes().endswith(b"pass\r\n# mine\r\n")
    assert "needs --plugin" in opened.status.text()
    assert "small" in registry.registry().blocks

    (fault,) = save(user, SMALL + "import os\nos.abort()\n")
    assert (fault.line, "ended the process" in fault.text) == (7, True)
    monkeypatch.setattr(checking, "SECONDS_ALLOWED", 1.0)
    hanging = SMALL + "import time\ntime.sleep(1e6)\n"
    (fault,) = save(user, hanging)
    assert (fault.line, "was stopped after" in fault.text) == (7, True)
    assert path.read_text() == SMALL + "# mine\n"

    answers.append(Button.Cancel)
    user.press("Ctrl+W")
    user.press("Ctrl+Q")
    later = new_window()
    later.window.offer_unsaved_work()
    restored = later.window.plugin_editor.current
    assert (restored.isVisible(), restored.modified, restored.code.source) == (True, True, hanging)

    path.write_text(SMALL + "# theirs\n")
    later.wait_for(lambda: "changed by something else" in restored.status.text())
    answers.append(Button.Cancel)
    later.press("Ctrl+S")
    assert (restored.code.source, path.read_text()) == (hanging, SMALL + "# theirs\n")


def test_a_module_of_an_installed_package_is_checked_as_part_of_it(qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(child, "_spare", [])  # those do not have the package on their path
    source = new_plugin("packed", tmp_path) / "src"
    (info := source / "estiflow_packed-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: estiflow_packed\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[estiflow]\npacked = estiflow_packed\n")
    monkeypatch.syspath_prepend(source)
    monkeypatch.setitem(sys.modules, "estiflow_packed", import_module("estiflow_packed"))
    qtbot.addWidget(opened := OpenPlugin((source / "estiflow_packed" / "block.py").resolve()))
    opened.code.replace_source(opened.code.source.replace("model.A, model.B", "model.A, model.Z"))
    opened.save()
    qtbot.waitUntil(lambda: not opened.child.busy, timeout=PATIENCE)
    assert [finding.line for finding, _ in opened.code.marks] == [line_of("model.Z", opened.path.read_text())]
    assert "start the editor again" in opened.status.text()


def test_the_code_is_indented_and_coloured(qtbot):
    qtbot.addWidget(view := CodeView())
    qtbot.keyClicks(view, "def f():\rx = '''if\rif''' # if\r\bif")
    assert view.source == "def f():\n    x = '''if\n    if''' # if\nif"
    lines = [view.document().findBlockByNumber(number) for number in range(4)]
    coloured = [[line.text()[f.start : f.start + f.length] for f in line.layout().formats()] for line in lines]
    assert coloured == [["def", "f"], ["'''if"], ["    if'''", "# if"], ["if"]]
    source = view.source
    view.selectAll()
    qtbot.keyClicks(view, "\t")
    assert view.source.splitlines() == ["    " + line for line in source.splitlines()]
