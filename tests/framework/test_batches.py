"""Dividing the runs changes nothing."""

import gc
import os
import signal
import subprocess
import sys
import tracemalloc
from fractions import Fraction
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from plugging import own_folder_and_plugins, tracking  # noqa: F401
from scipy import stats

from estiflow.blocks import Channel
from estiflow.framework import Interrupted, Largest, Mean, RunError, Smallest, Total, load, run
from estiflow.framework.engine import batches
from estiflow.framework.results.merging import merged_warnings
from estiflow.framework.tallies import exact_dot, settled
from support import curves


@given(st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=12), st.integers(1, 5))
def test_tallies_are_exact_however_they_are_divided(values, size):
    def merged(kind):
        parts = [kind(values[start : start + size]) for start in range(0, len(values), size)]
        return reduce(kind.merged, parts).value()

    total = sum(map(Fraction, values))
    assert (merged(Total), merged(Mean)) == (float(total), float(total / len(values)))
    assert (merged(Largest), merged(Smallest)) == (max(values), min(values))


def test_a_means_interval_is_students_even_far_from_zero():
    values = 1e9 + np.random.default_rng(0).normal(size=20)
    report = settled({"x": Mean(values[:7], confidence=0.9).merged(Mean(values[7:], confidence=0.9))})
    expected = stats.ttest_1samp(values - 1e9, 0).confidence_interval(0.9)
    assert_allclose(report["x_interval"] - 1e9, expected, atol=1e-6)


def with_scopes():
    graph = tracking()
    graph.add("mse", "mse_scope", scale="decibels")
    graph.add("one", "signal_scope", run=6)
    graph.connect("plant.state", "mse.truth", "one")
    graph.connect("filter", "mse.estimate")
    return graph


@pytest.mark.parametrize(("runs", "size"), [(7, 3), (25, 4), (25, 12)])
def test_batches_give_the_same_recordings_reports_and_pictures(monkeypatch, runs, size):
    whole = run(with_scopes(), steps=80, runs=runs)
    monkeypatch.setattr(batches, "_MOST_RUNS", size)
    divided = run(with_scopes(), steps=80, runs=runs, frame_size=33)
    assert_equal(dict(divided), dict(whole))
    assert_equal(divided.reports, whole.reports)
    assert divided.reports["rmse"]["filter"]["rmse_interval"] is not None
    errors = np.square(whole["state"] - whole["estimate"].x).sum(axis=2).mean(axis=0)
    assert_allclose(curves(divided, "mse", "mean squared error (dB)")["filter"].y, 10 * np.log10(errors))
    assert_equal(divided._pictures[1], whole._pictures[1])


def test_a_log_is_not_counted_once_for_each_batch(monkeypatch):
    def outcome():
        graph = tracking(link=("sampler", {"period": 1}))
        graph.add("ramp", "expression", value="[sin(k), 1]")
        graph.add("other", "expression", value=[0, 0])
        graph.add("error", "rmse")
        graph.connect("ramp", "error.truth")
        graph.connect("other", "error.estimate")
        return run(graph, steps=200, runs=30).reports

    whole = outcome()
    monkeypatch.setattr(batches, "_MOST_RUNS", 2)
    assert_equal(outcome(), whole)


class Fragile(Channel):
    def transmit(self, packet):
        if self.random.random() < 0.004:
            raise OSError
        return packet


def test_a_failure_is_the_earliest_of_any_batch_and_keeps_every_run_up_to_it(monkeypatch):
    def failure():
        with pytest.raises(RunError) as caught:
            run(tracking(link=Fragile), steps=200, runs=20)
        return caught.value

    whole = failure()
    assert "of run 0," not in str(whole) and whole.result.steps > 0
    monkeypatch.setattr(batches, "_MOST_RUNS", 3)
    divided = failure()
    assert str(divided) == str(whole)
    assert_equal(dict(divided.result), dict(whole.result))
    assert_equal(divided.result.reports, whole.result.reports)


def test_ctrl_c_keeps_the_finished_batches(monkeypatch):
    def press(done, total):
        if done > total // 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(batches, "_MOST_RUNS", 5)
    with pytest.raises(Interrupted, match="first 10 of 20 runs") as caught:
        run(tracking(), steps=40, runs=20, progress=press)
    kept, expected = caught.value.result, run(tracking(), steps=40, runs=10)
    assert not kept.complete
    assert_equal((dict(kept), kept.reports), (dict(expected), expected.reports))


def print_peaks():
    run(with_scopes(), steps=20, runs=1000)  # or else the first peak would be the compiler's
    for runs in (1000, 10_000):
        gc.collect()
        tracemalloc.start()
        run(with_scopes(), steps=20, runs=runs, record=False, progress=lambda *_: gc.collect())
        print(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()


def test_memory_does_not_grow_with_the_runs():
    # tracemalloc counts the whole process: here that would include other tests' threads, and tables that they filled.
    command = [sys.executable, "-c", f"from {Path(__file__).stem} import print_peaks; print_peaks()"]
    path = os.pathsep.join([str(Path(__file__).parent), *filter(None, sys.path)])
    few, many = map(int, subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}).split())
    assert many < 1.2 * few


@pytest.mark.parametrize("graph", [with_scopes, lambda: load("imm")], ids=["kernels", "recorded"])
def test_the_arrays_of_a_finished_batch_do_not_wait_for_the_collector(monkeypatch, graph):
    def left_by_two_batches(size):
        monkeypatch.setattr(batches, "_MOST_RUNS", size)
        run(graph(), steps=20, runs=2 * size, record=False)
        gc.disable()
        tracemalloc.start()
        try:
            run(graph(), steps=20, runs=2 * size, record=False)
            snapshot = tracemalloc.take_snapshot()
        finally:
            tracemalloc.stop()
            gc.enable()
        arrays = snapshot.filter_traces([tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)])
        return sum(trace.size for trace in arrays.traces)

    few, many = left_by_two_batches(100), left_by_two_batches(1100)
    assert many - few < 2000 * 8  # less than one number for each added run


class Designing(Channel):
    designs = []

    def start(self, run):
        run.once("design", lambda: self.designs.append(run.first))
        super().start(run)

    def transmit(self, packet):
        return packet


def test_long_work_is_done_once_for_all_batches_but_afresh_for_each_run_of_the_graph(monkeypatch):
    monkeypatch.setattr(batches, "_MOST_RUNS", 2)
    for _ in range(2):
        run(tracking(link=Designing), steps=2, runs=8)
    assert Designing.designs == [0, 0]


def test_of_like_warnings_the_earliest_stands():
    first = ["block 'f1': from tick 12, level 2.5", "block 'f2': from tick 3, level 4"]
    later = ["block 'f1': from tick 9, level 1.1e3", "block 'f2': from tick 5, level 2", "new"]
    assert merged_warnings(first, later) == [later[0], first[1], "new"]


@pytest.mark.parametrize("count", [5, 1000])
def test_a_sum_of_products_is_exact_at_any_scale(count):
    random = np.random.default_rng(count)
    a, b = (
        random.normal(size=(2, count)) * 10.0 ** random.integers(-320, 300, (2, count)) * (random.random(count) < 0.9)
    )
    assert exact_dot(a, b) == sum(Fraction(x) * Fraction(y) for x, y in zip(a, b, strict=True))
    assert exact_dot(0 * a, b) == 0
