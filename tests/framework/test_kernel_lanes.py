"""Runs in vector lanes give the bits of the plain kernel."""

import logging
import math

import numpy as np
import pytest

from estiflow.framework import Graph, kernel, load, run
from estiflow.framework.kernels import compiling
from estiflow.framework.kernels.compiling import in_lanes

LONG = 10**9


@kernel
def _clipped(value, limit):
    return value if abs(value) < limit else limit


@kernel
def branching(x, flags, out, counts, first, last):
    n = x.shape[2]
    kept, seen = np.empty(n), np.zeros(n, np.bool_)
    for each in in_lanes(len(out)):
        for t in range(first, last):
            total, count = 0.0, 0
            for i in range(n):
                kept[i], seen[i] = -1.0, flags[each, t, i] and not x[each, t, i] > 1
                if not seen[i]:
                    continue
                count += 1
                if x[each, t, i] > 0 or i == 1:
                    part = math.log(abs(x[each, t, i]))
                elif t % 2:
                    part = _clipped(x[each, t, i], 0.5)
                else:
                    part = max(-math.sqrt(-x[each, t, i]), -0.7) / x[-1 - each, t, 0]
                total, kept[i] = total + part**2, part
            for i in range(n):
                if kept[i] != -1:
                    out[each, t, i] = kept[i] + total
            counts[each] += count


@kernel
def one_total(x, total, first, last):
    for each in in_lanes(len(x)):
        for t in range(first, last):
            total[0] += x[each, t, 0]


@kernel
def leaves_early(x, total, first, last):
    for each in in_lanes(len(x)):
        for t in range(first, last):
            if x[each, t, 0] > 1:
                break
            total[each] += x[each, t, 0]


@kernel
def own_length(x, total, first, last):
    for each in in_lanes(len(x)):
        for t in range(first, min(each, last)):
            total[each] += x[each, t, 0]


@pytest.fixture
def refusals(caplog):
    if compiling.is_debugging():
        pytest.skip("nothing is translated")
    caplog.set_level(logging.DEBUG, "estiflow")
    return lambda: [record.getMessage() for record in caplog.records if record.exc_info]


@pytest.mark.parametrize(("runs", "size"), [(1, 3), (4, 3), (8, 3), (19, 3), (19, 11)])
def test_branches_on_data_give_each_run_its_own_answer(runs, size, refusals):
    random = np.random.default_rng(runs)
    x, flags = random.normal(size=(runs, 30, size)), random.random((runs, 30, size)) < 0.6
    x[random.random(x.shape) < 0.05] = np.nan
    plain, lanes = ((np.full(x.shape, 7.0), np.zeros(runs, int)) for _ in range(2))
    branching(x, flags, *plain, 2, 30)
    branching.bind_runs(runs, LONG, x, flags, *lanes)(2, 30)
    np.testing.assert_array_equal(lanes[0], plain[0])
    np.testing.assert_array_equal(lanes[1], (flags & ~(x > 1))[:, 2:].sum(axis=(1, 2)))
    assert not refusals()


@pytest.mark.parametrize("function", [one_total, leaves_early, own_length])
def test_what_lanes_cannot_do_is_left_to_the_plain_kernel(function, refusals):
    x, plain, lanes = np.random.default_rng(0).normal(size=(11, 9, 1)), np.zeros(11), np.zeros(11)
    function(x, plain, 0, 9)
    function.bind_runs(11, LONG, x, lanes)(0, 9)
    np.testing.assert_array_equal(lanes, plain)
    assert len(refusals()) == 1


@kernel
def scaled(sizes, x, first, last):
    for t in range(first, last):
        for i in range(sizes[0]):
            x[t, i] *= sizes[1]


def test_sizes_may_be_compiled_in_by_hand():
    x = np.ones((3, 3))
    scaled.bind_specialised((2, 5), x)(1, 2)
    np.testing.assert_array_equal(x, [[1, 1, 1], [5, 5, 1], [1, 1, 1]])


def exact_and_correlated_sensors():
    graph = Graph()
    C, R = [[1, 0], [1, 0], [1, 1], [0, 1]], [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0.5], [0, 0, 0.5, 1]]
    graph.add("model", "linear_model", A=[[0.9, 0.2], [0, 0.8]], C=C, Q=[[1, 0], [0, 0]], R=R, P0=1e12)
    graph.add("plant", "plant")
    graph.add("loss", "bernoulli_loss", probability=0.4, each="component")
    graph.add("filter", "kalman_filter")
    graph.add("nees", "nees", from_tick=3)
    graph.connect("model", "plant", "filter")
    graph.connect("plant.output", "loss")
    graph.connect("loss", "filter")
    graph.connect("plant.state", "nees.truth")
    graph.connect("filter.estimate", "nees.estimate")
    graph.record(**{name: f"filter.{name}" for name in ("estimate", "prediction", "innovation", "likelihood")})
    return graph


@pytest.mark.parametrize("make", [exact_and_correlated_sensors, lambda: load("random-access")])
def test_a_graph_has_the_same_bits_in_lanes(make, monkeypatch, refusals):
    plain = run(make(), runs=13, steps=40)
    monkeypatch.setattr(compiling, "_LONG_JOB", 0)
    lanes = run(make(), runs=13, steps=40)
    assert not refusals()
    for name in plain:
        np.testing.assert_equal(lanes[name], plain[name])
    np.testing.assert_equal(lanes.reports, plain.reports)
