"""The translator against numba and plain Python, and what it leaves to numba."""

import gc
import itertools
import logging
import math
import pickle
import subprocess
import sys
import threading
import tracemalloc
from typing import NamedTuple

import numba
import numpy as np
import pytest

from estiflow.framework import kernel
from estiflow.framework.kernels import hurry, machine_code
from estiflow.framework.kernels.native import linking
from estiflow.framework.kernels.notices import telling_of_compiling

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

REALS = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 7.5, 1e-310, 1e300, -1e19, math.inf, -math.inf, math.nan]
WHOLES = [0, 1, -1, 2, -7, 12, 2**31, 2**63 - 1, -(2**63)]
STEPS = (1, 2.5)


class Pair(NamedTuple):
    first: np.ndarray
    second: object


@pytest.fixture
def by_numba(caplog):
    """The kernels that have been left to numba."""
    caplog.set_level(logging.DEBUG, "estiflow")
    return lambda: [record.args[0] for record in caplog.records if record.name == "estiflow"]


def bits(value):
    """Equal only for the same types and bits, taking all NaNs for one."""
    if isinstance(value, tuple):
        return tuple(map(bits, value))
    return (value.dtype, repr(value.tolist())) if isinstance(value, np.ndarray) else repr(np.array(value).item())


def real_arithmetic(a, b):
    plain = a + b, a - b, a * b, a / b, a % b, -a, abs(a), a**b, a**2, a**3, a**7, a**0, a * b + a
    choices = min(a, b), max(a, b), max(a, 1, b), np.minimum(a, b), np.maximum(a, b), np.sign(a), a and b, a or b
    tests = a < b, a <= b, a == b, a != b, not a, 0 < a <= b, a in (b, 1.0), np.isnan(a), np.isfinite(a), math.isinf(a)
    circular = np.sin(a), math.cos(a), np.tan(a), np.arcsin(a), np.arccos(a), np.arctan(a), np.arctan2(a, b)
    growing = np.sinh(a), np.cosh(a), np.tanh(a), np.exp(a), np.log(a), np.log2(a), np.log10(a), math.sqrt(a)
    return plain, choices, tests, circular, growing, (np.floor(a), np.ceil(a), np.rint(a), np.fmod(a, b), bool(a))


def whole_arithmetic(a, b):
    plain = a + b, a - b, a * b, a / b, a // b, a % b, divmod(a, b), a & b, a | b, a ^ b, a**2, min(a, b), max(a, b)
    flags = (a > 0) + (b > 0), (a > 0) & (b > 0), (a > 0) * 1.5, (a > 0) or b, a * 0.5, float(a), a < 0.5, np.sqrt(a)
    return plain, flags, int((a % 100) / -8), 1 if a > b else 0.5


@pytest.mark.parametrize(("function", "numbers"), [(real_arithmetic, REALS), (whole_arithmetic, WHOLES)])
def test_arithmetic_has_numbas_bits(function, numbers, by_numba):
    ours, theirs = kernel(function), numba.njit(function, error_model="numpy")
    pairs = [*itertools.product(numbers, repeat=2)]
    if numbers is REALS:
        pairs += np.random.default_rng(0).normal(size=(300, 2)).tolist()
    for a, b in pairs:
        assert bits(ours(a, b)) == bits(theirs(a, b)), (a, b)
    assert not by_numba()


def views(x, i):
    ends = x[i:], x[:i], x[i:-1], x[3:i], x[-99:99]
    total = (
        x[i % 4, -1, i % 2] + x[-1][1:][0, 1] + len(ends[0]) + 2 * len(ends[1]) + 4 * len(ends[2]) + 8 * len(ends[3])
    )
    for row in ends[4][:, 1]:
        for entry in row[i:]:
            total = 3 * total + entry
    x[1, :, 0], x[2] = 5, i
    x[3, 1:].fill(True)
    x[0, 0, 0] += total
    return total, x.shape[1:][-1]


def loops(x, i):
    total, count, turn = 0, 0, (0, 1)
    for a in range(i, -3, -2):
        for b in range(len(x)):
            if b == 1:
                continue
            if b > a + 4:
                break
            total, turn = total + x[a % 4, b - 2, 0] / 2, (turn[1], turn[0])
    while True:
        count += 1
        match count:
            case 1:
                total *= 2
            case 5:
                return total + 0.0, turn, -1
            case _:
                if count > i and not (count == 2 or i == 0):
                    break
    for step in STEPS:
        total += step
    return total, turn, count


@kernel
def scaled(row, factor=2.0, shift=None):
    result = np.empty(len(row))
    for j in range(len(row)):
        result[j] = factor * row[j]
        if shift is not None:
            result[j] += shift
    return result, Pair(result, second=np.ones((1, 2), dtype=np.int64))[1]


def allocations(x, i):
    old, new = np.zeros(3), np.eye(3)[1]
    kept = old[1:]
    for step in range(i + 6):
        old, new = new, scaled(old, shift=x[0, 0, 0])[0]
        old, new = new, old
        if step == 2:
            kept = old[1:]
    return old, new, kept, scaled(*(x[0, 0], 3))[1], np.zeros((i + 6, 0), np.bool_)


@pytest.mark.parametrize("function", [views, loops, allocations])
def test_loops_and_arrays_agree_with_python(function, by_numba):
    ours, x = kernel(function), np.random.default_rng(1).normal(size=(4, 3, 4))
    for i, layout in itertools.product(range(-6, 7), [np.copy, lambda x: np.copy(x)[::-1, :, ::2]]):
        mine, plain = layout(x), layout(x)
        assert bits((ours(mine, i), mine)) == bits((function(plain, i), plain)), i
    assert not by_numba()


def test_memory_is_freed_as_a_loop_goes_and_when_a_result_is_dropped():
    @kernel
    def churn(steps, size):
        x = np.ones(10_000)
        for _ in range(steps):
            x = scaled(x, 1.0)[0]
        return x[1:], np.empty(size)

    churn(1, 1)
    gc.collect()
    tracemalloc.start()
    try:
        kept = churn(200, 1)
        for size, error in [(-1, ValueError), (2**62, MemoryError)] * 5:
            with pytest.raises(error):
                churn(2, size)
        assert (kept[0] == 1).all()
        held, peak = tracemalloc.get_traced_memory()
        del kept
        assert (peak < 700_000, held - tracemalloc.get_traced_memory()[0] > 70_000, held < 160_000) == (True,) * 3
    finally:
        tracemalloc.stop()


def test_each_type_of_argument_gets_its_own_code(by_numba):
    @kernel
    def add(pair, scale=1):
        return pair.first[-1] * scale + (0 if pair.second is None else 1), None

    x = np.arange(6.0)
    arrays = x, x[::2], x[::-1], x.astype(np.longlong), x > 2, np.broadcast_to(2.0, 3), pickle.loads(pickle.dumps(x))
    references = sys.getrefcount(x)
    for array, scale in [*((array, 2) for array in arrays), *((x, s) for s in (0.5, np.float64(3), np.int64(4), True))]:
        assert add(Pair(array, None), scale=scale) == (array[-1] * scale, None)
    del array
    assert (add(Pair(x, 0)), by_numba(), sys.getrefcount(x)) == ((6, None), [], references)
    assert (add(Pair(x.astype(np.float32), None)), by_numba()) == ((5, None), ["add"])
    with pytest.raises(numba.TypingError):
        add(Pair(x.astype(x.dtype.newbyteorder()), None))


def test_the_rest_of_numbas_subset_still_runs(by_numba):
    @kernel
    def whole_arrays(x):
        return scaled(x, 2.0, 1.0)[0].sum()

    @kernel
    def set_in_a_branch(x):
        if x[0] > 0:
            y = x[1]
        return y

    x = np.array([1.0, 2.0])
    assert (whole_arrays(x), set_in_a_branch(x), by_numba()) == (8, 2, ["whole_arrays", "set_in_a_branch"])


def test_a_read_only_array_is_not_written():
    @kernel
    def clear(x):
        x[0] = 0

    x = np.ones(1)
    clear(x.copy())
    x.flags.writeable = False
    with pytest.raises(numba.TypingError, match="readonly"):
        clear(x)
    assert x[0] == 1


@pytest.mark.parametrize("function", [real_arithmetic, allocations])
def test_hurried_code_has_the_same_bits_and_is_then_replaced(function, tmp_path, monkeypatch, by_numba):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    linking.link_runtime()
    monkeypatch.setattr(machine_code, "_loaded", {})
    cases = [*itertools.product(REALS, repeat=2)] if function is real_arithmetic else [(np.ones((1, 1, 2)) / 3, 4)]
    ours, files = kernel(function), set(tmp_path.glob("code/*"))
    with hurry.hurrying():
        drafted = [bits(ours(*case)) for case in cases]
        assert set(tmp_path.glob("code/*")) == files
    for thread in threading.enumerate():
        if thread.name == "optimiser":
            thread.join()
    assert len(set(tmp_path.glob("code/*")) - files) == 1
    assert ([bits(ours(*case)) for case in cases], by_numba()) == (drafted, [])


def test_compiling_is_announced_unless_it_is_cached(tmp_path, monkeypatch):
    linking.link_runtime()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def plain(x):
        return x + 41

    told = []
    with telling_of_compiling(lambda *notice: told.append(notice)):
        for function in (plain, lambda x: x << 1) * 2:
            monkeypatch.setattr(machine_code, "_loaded", {})
            kernel(function)(1)
    assert told == [("compiling kernel 1", False), ("compiling kernel 2 with numba, which takes some seconds", True)]


def test_no_example_waits_for_numba():
    program = """
import sys
from estiflow.framework import load, run
from estiflow.framework.catalogue.registry import registry
for example in registry().examples:
    run(load(example), steps=6)
    assert "numba" not in sys.modules, example
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True)


def test_a_debugger_can_step_through_a_kernel(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert kernel(lambda: sys._getframe().f_code.co_filename)() == __file__
