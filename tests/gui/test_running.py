"""Running from the toolbar, with the engine in its own process."""

import time

import numpy as np
import pytest

from estiflow.framework import load, run
from estiflow.framework.catalogue.registry import reload_plugins

TROUBLE = """
import ctypes, time
from typing import Literal
from estiflow.framework import Block, Output, SignalPort, parameter

class Trouble(Block):
    outputs = {"output": Output(SignalPort)}
    how: Literal["raise", "crash", "hang", "hang early", "none"] = parameter("raise", help="")

    def describe(self, wiring):
        time.sleep(1000 * (self.how == "hang early"))
        return {"output": SignalPort(shape=(1,))}

    def process(self, frame):
        frame["output"][...] = 0
        if self.how == "raise":
            raise ValueError("no luck")
        if self.how == "crash":
            ctypes.string_at(0)
        time.sleep(1000 * (self.how == "hang"))
"""


@pytest.fixture
def troubled(empty, tmp_path, monkeypatch):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "trouble.py").write_text(TROUBLE)
    with monkeypatch.context() as patch:
        patch.setenv("ESTIFLOW_PLUGINS", str(tmp_path / "plugins"))
        empty.press("Ctrl+R")
        empty.type("trouble\n")
        yield empty
    reload_plugins()


def graph_file(folder, text):
    (folder / "graph.yaml").write_text(f"estiflow: 1\n{text}")
    return folder / "graph.yaml"


def curve(user, scope, label):
    return next(each for each in user.runner.latest.pictures if each.name == scope).plots[0].curves[label]


def step_to(user, tick):
    while user.runner.latest.tick < tick:
        goal = user.runner.latest.tick + 1
        user.press("F10")
        user.wait_for(lambda goal=goal: user.runner.latest.tick == goal)


def test_step_run_pause_and_stop(example):
    step_to(example, 3)
    example.qtbot.wait(100)
    assert example.window.status.label.text() == "paused, 3 of 301 ticks"
    example.press("F5")
    example.wait_for(lambda: example.runner.latest.tick > 5)
    example.press("F6")
    example.wait_for(lambda: not example.runner.child.busy)
    tick = example.runner.latest.tick
    example.qtbot.wait(100)
    example.press("F7")
    assert example.window.status.label.text() == f"stopped, {tick} of 301 ticks"
    np.testing.assert_array_equal(curve(example, "scope", 0).y, run("random-access")["estimate"].x[0, :tick, 0])


def test_the_toolbar_sets_steps_runs_and_seed_and_results_go_to_a_file(example, answers, tmp_path):
    for name, text in {"steps": "40", "runs": "3", "seed": "7"}.items():
        example.fill(example.window.controls.options[name], text)
    expected = run("random-access", steps=40, runs=3, seed=7)
    shown = example.run()["rmse"]["filter.rmse"]
    assert float(shown.split()[0]) == pytest.approx(expected.reports["rmse"]["filter"]["rmse"], rel=1e-4)
    table = example.window.reports
    assert shown in [table.model().index(row, 1).data() for row in range(table.rowCount())]
    answers.append(tmp_path / "out.npz")
    example.window.menus.actions["Run and save results"].trigger()
    example.wait_for(lambda: example.window.export_banner.label.text() == "Saved out.npz")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npz")["state"], expected["state"])


@pytest.mark.parametrize(("block", "expected"), [("expression, value", [1, 1, 1, 4, 4]), ("delay, initial", [4] * 5)])
def test_a_slider_acts_from_the_next_tick_or_else_starts_again(new_window, tmp_path, block, expected):
    fed = block.startswith("delay")
    blocks = f"blocks:\n  a: {{type: {block}: 1}}\n  scope: {{type: signal_scope}}\n"
    user = new_window(graph_file(tmp_path, f"steps: 5\n{blocks}wires: [a -> scope{', a -> a' * fed}]"))
    user.select("a")
    field = user.form.fields[block.split()[1]]
    if not fed:
        user.click_on(field.slider_button)
    else:  # a fixed array has no button, but its variable has
        user.fill(field.entry, "value\n")
        user.click_on(user.window.variables.add_button)
        user.click_on(user.window.variables.rows["value"][1].slider_button)
    step_to(user, 3)
    user.window.sliders.sliders["value"].handle.setFocus()
    user.press("End")
    user.press("F5")
    user.wait_for(lambda: user.runner.latest.finished)
    assert curve(user, "scope", 0).y.tolist() == expected


def test_a_slider_made_during_a_run_acts_from_the_next_tick_too(new_window, tmp_path):
    blocks = "blocks: {a: {type: expression, value: 1}, scope: {type: signal_scope}}"
    user = new_window(graph_file(tmp_path, f"steps: 5\n{blocks}\nwires: [a -> scope]"))
    step_to(user, 3)
    user.select("a")
    user.click_on(user.form.fields["value"].slider_button)
    assert user.runner.latest.tick == 3
    user.window.sliders.sliders["value"].handle.setFocus()
    user.press("End")
    user.press("F5")
    user.wait_for(lambda: user.runner.latest.finished)
    assert curve(user, "scope", 0).y.tolist() == [1, 1, 1, 4, 4]


def test_scopes_wait_until_the_gallery_is_left(example):
    example.window.controls.speed.setCurrentText("Full speed")
    example.press("F5")
    example.window.menus.actions["Examples"].trigger()
    example.wait_for(lambda: example.runner.latest.finished)
    assert not example.window.scopes.docks
    example.window.menus.actions["Examples"].trigger()
    example.wait_for(example.window.scopes.views["scope"].isVisible)


def test_clicking_a_wire_shows_what_flowed_on_it(example):
    example.run()
    x, y = example.scene.point_of(next(each.target for each in example.scene.wires if each.target.block == "network"))
    example.click((x - 24, y))
    example.wait_for(lambda: example.runner.latest.sample)
    graph = load("random-access")
    graph.record(y="plant.output")
    expected = run(graph)["y"][0]
    np.testing.assert_array_equal(example.form.plot.picture.plots[0].curves[1].y, expected[-200:, 1])
    assert f"{expected[-1, 0]:.5g}" in example.form.values.text()
    assert "signal" in example.form.details.text()


@pytest.mark.parametrize(("how", "message"), [("raise", "no luck"), ("crash", "crashed (Segmentation fault)")])
def test_a_failing_block_is_marked_and_the_next_run_works(troubled, how, message):
    troubled.form.fields["how"].entered.emit(how)
    troubled.run()
    assert troubled.banner.startswith("block 'trouble': ")
    assert message in troubled.banner
    assert troubled.scene.blocks["trouble"].look.trouble == "error"
    troubled.form.fields["how"].entered.emit("none")
    troubled.run()
    assert (troubled.runner.latest.tick, troubled.problems()) == (300, [])


@pytest.mark.parametrize("how", ["hang", "hang early"])
def test_a_block_that_hangs_holds_up_nothing(troubled, how):
    troubled.form.fields["how"].entered.emit(how)
    troubled.press("F5")
    until = time.monotonic() + 1
    troubled.wait_for(lambda: time.monotonic() > until)
    troubled.press("Ctrl+Z")
    troubled.press("F7")
    troubled.form.fields["how"].entered.emit("none")
    troubled.run()
    assert (troubled.runner.latest.tick, troubled.problems()) == (300, [])
