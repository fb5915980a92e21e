"""Records are reused by later steppers, and never once they are out of date."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from stepping import agree, noise, plainly

from estiflow.framework.tracing import Stepper

SOURCE = """
import numpy as np
GAIN, TABLE = 2.0, np.ones(2)
VIEW = np.broadcast_to(TABLE, (1, 2))
def helper(x, by=1.0): return x + by
class Run:
    offset = 1.0
    def __init__(self, *_): pass
    def method(self, x): return x
def f(self, x): return [GAIN * helper(self.method(x)) + self.offset + VIEW[0] + getattr(self, "extra", 0)]
"""


@pytest.mark.parametrize(
    "change",
    [
        "GAIN = 3.0",
        "TABLE[0] = 5",
        "def helper(x): return -x",
        "helper.__code__ = (lambda x, by: -x).__code__",
        "helper.__defaults__ = (4.0,)",
        "Run.offset = 7.0",
        "Run.method = lambda self, x: -x",
        "Run.extra = 3.0",
    ],
)
def test_a_change_between_runs_is_seen(change):
    exec(SOURCE, module := {"__name__": "mine"})
    assert [agree(module["f"], noise(2), kind=module["Run"]).recordings for _ in range(2)] == [1, 0]
    exec(change, module)
    assert agree(module["f"], noise(2), kind=module["Run"]).recordings == 1


def scaled(self, x):
    return [x * self.gain]


def test_constants_match_by_value_and_each_stepper_watches_its_own():
    def stepping(gain):
        common, out = {"gain": np.array([gain])}, np.zeros((1, 2, 1))
        stepper = Stepper(scaled, [SimpleNamespace(**common)], name="it", samples=2, common=common)
        step = stepper.prepare(2, {"x": np.ones((1, 1, 1))}, {"y": out})
        step(0, 1)
        return stepper, common["gain"], step, out

    assert [stepping(gain)[0].recordings for gain in (2.0, 3.0, 2.0)] == [1, 1, 0]
    _, gain, step, out = stepping(2.0)
    gain[0] = 5
    step(1, 2)
    assert out.ravel().tolist() == [2, 5]


def test_steppers_that_take_turns_use_each_others_branches_and_draws():
    def f(self, x):
        if x[0] > 0.5:
            self.kept = np.full(5, self.random.random())
        return [x + np.sum(getattr(self, "kept", 0.0))]

    data = noise(1, runs=4, samples=12)
    (expected,), objects = plainly(f, data)
    out = np.zeros_like(expected)
    steppers = [Stepper(f, [type(each)(run, {})], name="it", samples=12) for run, each in enumerate(objects)]
    steps = [each.prepare(12, {"x": data[run, None]}, {"y": out[run, None]}) for run, each in enumerate(steppers)]
    for t in range(12):
        for step in steps:
            step(t, t + 1)
    assert_array_equal(out.round(12), expected.round(12))
    assert sum(each.recordings for each in steppers) == 4
    assert not any(each.in_python for each in steppers)
