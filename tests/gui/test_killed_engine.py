"""Whenever an engine's process is killed, the window says so if work was lost, and the next request is answered."""

import time

import pytest

from estiflow.gui.engine import child

GRAPH = """estiflow: 1
steps: 400
blocks: {a: {type: expression, value: k}, scope: {type: signal_scope}}
wires: [a -> scope]
"""


@pytest.fixture
def user(new_window, tmp_path):
    (tmp_path / "ramp.yaml").write_text(GRAPH)
    user = new_window(tmp_path / "ramp.yaml")
    user.problems()
    user.window.controls.speed.setCurrentText("10 ticks/s")
    user.window.controls.keep_speed()
    return user


def kill(owner, wait=True):
    process = owner.child._process.process
    process.kill()
    if wait:
        process.join()


def runs_to_the_end(user):
    user.window.controls.speed.setCurrentText("Full speed")
    user.press("F5")
    until = time.monotonic() + 60
    user.wait_for(lambda: not user.runner.running or time.monotonic() > until)
    return (user.runner.latest.tick, user.runner.latest.error) == (400, None)


def test_run_works_straight_after_a_kill_in_any_state(user):
    kill(user.runner, wait=False)  # warming, and so lately that it still seems alive
    assert runs_to_the_end(user)
    kill(user.runner, wait=False)  # idle, with a finished run
    assert runs_to_the_end(user)
    user.press("F10")
    user.wait_for(lambda: user.runner.paused and user.runner.latest.tick == 1)
    kill(user.runner, wait=False)
    assert runs_to_the_end(user)


@pytest.mark.parametrize("key", ["F5", "F10"], ids=["between two requests", "paused"])
def test_a_run_that_loses_its_engine_ends_and_says_so(user, key):
    user.press(key)
    user.wait_for(lambda: user.runner.latest.tick and not user.runner.child.busy)
    kill(user.runner)
    until = time.monotonic() + 10
    user.wait_for(lambda: not user.runner.running or time.monotonic() > until)
    assert "crashed (Killed)" in user.banner
    assert user.runner.latest.pictures


def test_a_killed_checker_or_spare_process_is_replaced_unnoticed(user):
    checker = user.window.workbench.checker
    for spare in child._spare:
        spare.process.kill()
    kill(checker, wait=False)
    user.fill(user.window.controls.options["runs"], "0\n")
    assert ["at least 1" in problem for problem in user.problems()] == [True]
