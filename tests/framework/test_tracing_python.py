"""What cannot be recorded runs in Python, with the same answers and the same effects."""

import logging
import math
import sys
from collections import deque
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stepping import Instance, agree, noise, plainly, stepped

from estiflow.framework.tracing import Samples, Stepper

PRELUDE = """
import functools, itertools, math, random, time
import numpy as np
from stepping import Instance
LOG, COUNTS, TOTAL, ARRAY, DICE, n = [], {"n": 0}, [0.0], np.zeros(2), random.Random(0), 0
SHARED, TICKS = np.random.default_rng(0), itertools.count()
class Holder:
    value = 0
HOLDER = Holder()
class Mine(Instance):
    calls, seen = 0, []
    def reset(self): pass
def count():
    global n
    n += 1
    return n
def closure():
    total = 0
    def add(x):
        nonlocal total
        total += x
        return total
    return add
add = closure()
def remember(x, seen=[]):
    seen.append(x)
    return len(seen)
def marked():
    marked.calls = getattr(marked, "calls", 0) + 1
    return marked.calls
@functools.cache
def first(_):
    return count()
"""

HIDDEN = [
    "LOG.append(x[0]); y = sum(LOG)",
    "COUNTS['n'] += 1; y = COUNTS['n']",
    "TOTAL[0] += x[0]; y = TOTAL[0]",
    "ARRAY[:] += x; y = ARRAY[0]",
    "np.add(ARRAY, 1, out=ARRAY); y = ARRAY[0]",
    "np.add(ARRAY, 1, ARRAY); y = ARRAY[0]",
    "np.copyto(ARRAY, ARRAY + 1); y = ARRAY[0]",
    "np.add.at(ARRAY, [0], 1); y = ARRAY[0]",
    "z = x.copy(); np.put(z, 0, 5); y = z[0]",
    "z = x.copy(); np.nan_to_num(z, copy=False); np.real(z)[0] = 4; y = z[0]",
    "z = [1, 2, 3]; self.random.shuffle(z); y = z[0]",
    "y = count()",
    "y = add(x[0])",
    "y = remember(1)",
    "y = marked()",
    "y = first(k % 2)",
    "y = DICE.random()",
    "y = SHARED.random()",
    "y = next(TICKS)",
    "HOLDER.value += 1; y = HOLDER.value",
    "Holder.value += 1; y = Holder.value",
    "type(self).calls += 1; y = self.calls",
    "self.__class__.calls += 1; y = self.calls",
    "self.seen.append(1); y = len(self.seen)",
    "self.log = LOG; self.log.append(1); y = len(LOG)",
    "vars(self)['m'] = vars(self).get('m', 0) + 1; y = self.m",
    "globals()['n'] += 1; y = n",
    "import builtins; y = builtins.eval('count()')",
    "y = len(f'{x[0]:.3f}')",
    "y = len('%g' % (x[0] * 1e5))",
    "y = np.float32(x[0]) * 3",
    "y = (x * 1j * 1j).real[0]",
    "y = np.apply_along_axis(lambda row: count(), 0, x)",
    "y = np.vectorize(lambda a: count(), otypes=[int])(x)[0]",
    "y = self.s = (getattr(self, 's', 12345) * 6364136223846793005 + 1) % 2**64; y = y % 1000",
    "y = (float(x[0]) ** 0.5).real",
    "\n    try: LOG.append(1)\n    except: pass\n    y = len(LOG)",
    "\n    try: y = math.log(x[0])\n    except ValueError: y = 7",
    "\n    try: y = 1 / (k % 2)\n    except ZeroDivisionError: y = 7",
    "\n    try: y = x[k]\n    except IndexError: y = 7",
    "\n    try: y = np.linalg.inv([[1, 2], [2, 4 + k % 2]])[0, 0]\n    except np.linalg.LinAlgError: y = 7",
    "\n    try: y = np.linalg.cholesky(np.diag(x))[0, 0]\n    except np.linalg.LinAlgError: y = 7",
    "\n    try:\n        with np.errstate(all='raise'): y = np.sqrt(x[0])\n    except FloatingPointError: y = 7",
    "y = len(np.unique(np.round(x)))",
    "y = np.linalg.eigvals(np.array([[0, 1], [x[0], 0]])).imag.max()",
]


@pytest.mark.parametrize("statements", HIDDEN)
def test_state_and_errors_that_a_record_would_miss_are_left_to_python(statements):
    def fresh():
        names = {"__name__": "author"}
        exec(f"{PRELUDE}\ndef f(self, x, k):\n    {statements}\n    return [1.0 * y]", names)
        return names

    data, one, other = (noise(2), np.tile(np.arange(8), (3, 1))), fresh(), fresh()
    expected, _ = plainly(one["f"], *data, kind=one["Mine"])
    outputs, _, stepper = stepped(other["f"], *data, like=expected, kind=other["Mine"], frame=5)
    assert_allclose(outputs[0], expected[0], rtol=1e-12)
    assert stepper.in_python


class Box(NamedTuple):
    centre: np.ndarray
    half: float = 1.0

    def grown(self, by):
        return self._replace(half=self.half + abs(by))

    @property
    def top(self):
        return self.centre + self.half

    @classmethod
    def at(cls, centre):
        return cls(centre)


class Base(Instance):
    gains = (0.5, np.array([1.0, 2.0]))

    def smooth(self, x):
        self.level = self.gains[0] * (getattr(self, "level", 0) + x)
        return self.level


class Derived(Base):
    def smooth(self, x):
        return super().smooth(x) * self.gain + Base.smooth(self, self.twice(x))

    @property
    def gain(self):
        return self.gains[1]

    @staticmethod
    def twice(x):
        return 2 * x


def test_what_is_kept_on_self_is_compiled_and_comes_back_as_it_would_be():
    def f(self, x):
        self.line.append(None if x[0] > 0.5 else Box.at(x.copy()))
        late = self.line.popleft()
        self.box = (late or self.box).grown(x[1])
        self.tally["up"] += int(x[0] > 0)
        self.flag = not self.flag
        self.a += x
        return self.box.top, self.b, self.smooth(x), self.flag is True, type(self.box) is Box

    same = np.zeros(2)
    state = {"line": deque([None] * 2), "box": Box(np.ones(2)), "tally": {"up": 0}, "flag": True, "a": same, "b": same}
    data = noise(2, samples=20)
    agree(f, data, state=state, kind=Derived)
    expected, wanted = plainly(f, data, state=state, kind=Derived)
    for got, each in zip(stepped(f, data, like=expected, state=state, kind=Derived)[1], wanted, strict=True):
        assert repr(sorted(vars(got).items())) == repr(sorted(vars(each).items()))
        assert got.a is got.b


def test_views_of_one_array_on_self_stay_views():
    class Viewing(Instance):
        def __init__(self, *_):
            self.whole = np.zeros(4)
            self.half = self.whole[:2]

    def f(self, x):
        self.half += x
        return [self.whole]

    agree(f, noise(2), kind=Viewing, compiled=False)


def test_an_array_that_the_runs_share_stays_shared():
    def shared():
        array = np.zeros(2)
        return lambda *_: SimpleNamespace(total=array)

    def f(self, x):
        self.total += x
        return [self.total]

    expected, _ = plainly(f, noise(2), kind=shared())
    assert_array_equal(stepped(f, noise(2), like=expected, kind=shared())[0], expected)


def test_a_constant_that_changes_on_a_rare_branch_or_from_outside_is_seen():
    def made():
        gain = np.ones(1)

        def f(self, x):
            if x[0] > 1:
                gain[0] *= 2
            return [gain * x]

        return f, gain

    data = noise(1, runs=1, samples=40)
    expected, _ = plainly(made()[0], data)
    assert_array_equal(stepped(made()[0], data, like=expected)[0], expected)

    warnings, data = [], noise(1, samples=40)
    stepped(made()[0], data, like=[data], warn=warnings.append)
    assert "all the runs share" in warnings[0]

    (f, gain), out = made(), np.zeros((1, 2, 1))
    step = Stepper(f, [SimpleNamespace()], name="it", samples=2).prepare(2, {"x": np.ones((1, 1, 1))}, {"y": out})
    step(0, 1)
    gain[0] = 5
    step(1, 2)
    assert out.ravel().tolist() == [1, 5]


def test_a_print_happens_once_a_sample_and_one_line_names_it(capsys, caplog):
    def f(self, x):
        print("seen")
        return [x]

    with caplog.at_level(logging.WARNING, "estiflow"):
        stepped(f, noise(1, samples=30), like=[noise(1)], name="block 'loud'")
    assert capsys.readouterr().out == "seen\n" * 90
    place = f'{__file__}, line {f.__code__.co_firstlineno + 1}: print("seen")'
    cause = f"because `print` cannot be recorded ({place}); to compile it, take it out"
    assert caplog.messages == [f"block 'loud': it runs in Python, which is slower, {cause}"]


@pytest.mark.parametrize(
    ("f", "state", "said"),
    [
        (lambda self, x: [x + 0 * np.random.randn()], {}, "draw from self.random"),
        (lambda self, x: [x], {"rng": np.random.default_rng(0)}, "draw from self.random"),
        (lambda self, x: [x], {"queue": {np.int64(1): 0.0}}, "self.queue has keys that are not"),
        (lambda self, x: [x], {"log": np.zeros((10_000, 3))}, "self.log has more than 6,400 entries"),
        (lambda self, x: [x.astype(np.float32).astype(float)], {}, "it computes with float32"),
        (lambda self, x: [x * (self.n >> 1)], {"n": 4}, "it shifts bits"),
        (lambda self, x: [stats.norm(0, 2).cdf(x)], {}, "pass the parameters to the method"),
    ],
)
def test_the_notice_names_the_true_cause_and_a_cure(f, state, said, caplog):
    agree(f, noise(1, runs=1, samples=12), state=state, compiled=False)
    [message] = caplog.messages
    assert said in message
    assert "; to compile it, " in message


def test_distributions_a_table_keyed_by_flags_and_a_long_window_are_compiled():
    table = {(a, b): 2.0 * a + b for a in (False, True) for b in (False, True)}

    def f(self, x):
        density = stats.multivariate_normal.logpdf(x, np.zeros(2), np.eye(2) + np.outer(x, x))
        gate = x @ x > stats.chi2.ppf(0.7, len(x))
        return table[tuple(x > 0)], gate, stats.norm.sf(x), density, np.real(x)

    def window(self, x):
        self.window = [*self.window[-39:], x[0]]
        return [sum(self.window)]

    agree(f, noise(2, samples=4))
    agree(window, noise(2, runs=1, samples=45), state={"window": []})


def test_a_rare_statement_costs_only_its_own_samples_and_no_bit_depends_on_other_runs(caplog):
    def f(self, x):
        self.x = np.tanh(getattr(self, "x", x) @ np.outer(x, x))
        if x[0] > 2.7:
            str(x)
        return [self.x]

    data = noise(3, runs=9, samples=200)
    (together,), _, stepper = stepped(f, data, like=[data], frame=33)
    assert 0 < stepper.in_python < 50
    for run in range(9):
        assert_array_equal(stepped(f, data[run : run + 1], like=[data])[0][0], together[run : run + 1])
    assert not caplog.messages


@pytest.mark.parametrize("grows", [False, True])
def test_endless_variety_is_not_recorded_endlessly(grows):
    def f(self, x):
        if grows:
            self.past.append(x[0])
            return [len(self.past)]
        return [len([each for each in x if each > 0])]

    stepper = agree(f, noise(30, runs=2, samples=600), state={"past": []}, compiled=False)
    assert stepper.recordings < (75 if grows else 20)


def test_the_earliest_error_is_raised_by_python_with_all_before_it_filled():
    def f(self, x):
        return [math.sqrt(x)]

    data, out = np.full((20, 9), 4.0), np.zeros((20, 9))
    data[2, 7] = data[17, 5] = data[18, 5] = -1
    stepper = Stepper(f, [SimpleNamespace() for _ in data], name="it", samples=9, failure=lambda _, *at: KeyError(at))
    with pytest.raises(KeyError, match="5, 17") as caught:
        stepper.prepare(9, {"x": data}, {"y": out})(0, 9)
    assert isinstance(caught.value.__cause__, ValueError)
    assert (out[:, :5] == 2).all()


def test_a_debugger_sees_real_arrays_at_every_sample():
    def f(self, x):
        return [2 * x]

    seen, before = [], sys.gettrace()
    sys.settrace(lambda frame, *_: seen.append(type(frame.f_locals["x"])) if frame.f_code is f.__code__ else None)
    try:
        stepped(f, noise(2), like=[noise(2)])
    finally:
        sys.settrace(before)
    assert seen == [np.ndarray] * 24


@pytest.mark.parametrize("switch", ["0", "1"])
def test_shared_slow_and_unused_ports(monkeypatch, switch):
    monkeypatch.setenv("ESTIFLOW_COMPILE", switch)
    rows, slow = np.array([0, -1, 1, -1]), np.arange(6.0).reshape(3, 2, 1)
    inputs = {"gain": np.full((1, 1, 1), 10.0), "slow": Samples(slow, rows)}
    outputs = {"fast": np.ones((3, 4, 1)), "slow": Samples(np.ones((3, 2, 1)), rows), "unused": np.ones((0, 4, 1))}
    stepper = Stepper(lambda _, gain, x: [gain * x] * 3, [SimpleNamespace() for _ in slow], name="it", samples=4)
    stepper.prepare(4, inputs, outputs)(0, 4)
    assert outputs["fast"][2, :, 0].tolist() == [40, 0, 50, 0]
    assert_array_equal(outputs["slow"].array, 10 * slow)
    assert stepper.in_python == (12 if switch == "0" else 0)
