"""The editor asks before it reaches another machine. Its engine is a mock, so nothing is ever contacted."""

import io
import os
from pathlib import Path

import pytest
from PySide6.QtWidgets import QFileDialog

from estiflow.framework import InputError
from estiflow.framework.expressions.evaluator import Setting
from estiflow.gui.engine.child import Child
from estiflow.gui.engine.messages import Check, Start
from estiflow.gui.files.dialogs import Button
from estiflow.gui.inspector.fields import TextField
from estiflow.gui.window import workbench
from estiflow.gui.window.menus import run as run_menu

SHARED = "//files.invalid/lab/a.csv"
SENDS = "blocks: {signal: {type: expression, value: k}, out: {type: mqtt_sink, host: HOST}}\nwires: [signal -> out]"
READS = f"blocks: {{log: {{type: log_file, file: {SHARED}, columns: y}}}}"


@pytest.fixture
def requests(monkeypatch):
    """What the engine's processes would have been asked. Any touch of the share by the window is one too."""
    made = []
    monkeypatch.setattr(Child, "ask", lambda _, request: made.append(request))
    monkeypatch.setattr(Child, "warm_up", lambda _: None)

    def watched(really):
        def call(path, *arguments, **options):
            if ".invalid" in str(path):
                made.append(f"touched {path}")
                raise FileNotFoundError
            return really(path, *arguments, **options)

        return call

    for module, name in [(io, "open"), *((os, name) for name in ("stat", "lstat", "readlink", "open", "scandir"))]:
        monkeypatch.setattr(module, name, watched(getattr(module, name)))
    return made


@pytest.fixture
def opened(requests, new_window, tmp_path):
    def open_graph(text):
        (tmp_path / "graph.yaml").write_text(f"estiflow: 1\nsteps: 5\n{text}\n")
        window = new_window().window
        requests.clear()
        window.current_file.open(tmp_path / "graph.yaml")
        return window

    return open_graph


def starts(requests):
    return sum(isinstance(each, Start) for each in requests)


def test_this_machine_is_named_and_needs_no_asking(opened, requests, answers):
    window = opened(SENDS.replace("HOST", "localhost"))
    assert "'estiflow/estimate' at the MQTT broker localhost port 1883" in window.consent.banner.label.text()
    window.controls.run()
    assert (starts(requests), answers.asked) == (1, [])


def test_another_machine_is_asked_about_once_for_each_host_and_graph(opened, requests, answers, tmp_path):
    window = opened(SENDS.replace("HOST", "broker.invalid") + "\nrecord: {k: signal}")
    answers += [Button.Cancel] * 3
    for start in (window.controls.run, window.controls.step, window.menus.actions["Run and save results"].trigger):
        start()
    assert [type(each) for each in requests] == [Check]
    assert all("'estiflow/estimate' at the MQTT broker broker.invalid" in question for question in answers.asked)

    answers += [Button.Yes]
    window.controls.run()
    window.controls.run()
    assert (starts(requests), len(answers.asked)) == (2, 4)

    for level in "12":  # a new slider that moves would start the run again
        with window.draft.edit("Change") as (document, _):
            document.assign("out.host", Setting("other.invalid"))
            document.variables["level"], document.sliders["level"] = Setting(level), (0, 5)
    answers += [Button.Cancel] * 2
    window.controls.run()
    window.draft.stack.setClean()
    window.current_file.open(tmp_path / "graph.yaml")
    window.controls.run()
    assert (starts(requests), len(answers.asked)) == (2, 6)


def test_a_network_path_is_not_touched_until_it_is_allowed(opened, requests, answers, monkeypatch):
    monkeypatch.setattr(run_menu, "SweepDialog", lambda *_: pytest.fail("the sweep was opened"))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *given: (Path(given[2]).exists() and "", ""))
    window = opened(READS)
    assert "is not checked" in window.workbench.problems[0].cause
    window.workbench.scene.select(["log"])
    next(each for each in window.inspector.findChildren(TextField) if each.entry.text() == SHARED)._browse()
    with window.draft.edit("Change") as (document, _):
        document.assign("log.columns", Setting("z"))
    assert window.current_file.save()
    answers += [Button.Cancel] * 3
    for act in (
        window.controls.run,
        window.menus.actions["Sweep"].trigger,
        window.consent.banner.buttons["Allow\u2026"].click,
    ):
        act()
    assert (requests, answers) == ([], [])

    answers += [Button.Yes]
    window.consent.banner.buttons["Allow\u2026"].click()
    assert "files.invalid" in answers.asked[-1]
    assert ([type(each) for each in requests], window.consent.banner.buttons) == ([Check], {})


def test_a_dropped_file_is_not_previewed_until_it_is_allowed(opened, answers, monkeypatch):
    previewed = []

    def preview(path, *_):
        previewed.append(path)
        raise InputError("a mock")

    monkeypatch.setattr(workbench, "PreviewDialog", preview)
    window = opened("blocks: {}")
    for answer, expected in ((Button.Cancel, []), (Button.Yes, [Path(SHARED)])):
        answers += [answer]
        window.canvas.file_dropped.emit(Path(SHARED), (0, 0))
        assert previewed == expected
