"""The real samples behind a thinned curve, and scopes drawn again with other settings."""

import gc
import os
import pickle
import shutil
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estiflow.framework import Axes, Band, InputError, Line, Raster, load, run
from estiflow.framework.engine import redrawing
from estiflow.framework.engine.redrawing import RunningScopes, without_views
from estiflow.framework.engine.simulation import Simulation
from estiflow.framework.expressions.evaluator import Setting
from estiflow.framework.graph.graph import document_of
from estiflow.framework.scopes.history import History
from estiflow.framework.scopes.pictures import Change, Entry, Overlay, Picture
from estiflow.framework.scopes.readings import data_rows, readings_at
from estiflow.framework.scopes.spool import Spool, remove_abandoned
from estiflow.framework.scopes.views import Trials, View, composed, seen
from estiflow.framework.time_base import TimeBase

AXES, ROWS = Axes("y"), Axes("", rows=("up", "down"))


def drawn(k, y, frame=4000, spool=None, time_base=None):
    history = History(spool or Spool.new())
    for start in range(0, len(k), frame):
        at, values = k[start : start + frame], y[start : start + frame]
        on = np.column_stack([values > 0, values <= 0])
        line, band = Line(AXES, "line", at, values, colour=0), Band(AXES, "band", at, values - 1, values + 1)
        history.add([line, band, Raster(ROWS, "sign", at, on)])
    return Picture("scope", "", history.plots(), time_base or TimeBase(), run=0)


def noise(count):
    return np.random.default_rng(count).standard_cauchy(count)


@pytest.fixture(scope="module")
def million():
    y = noise(1_000_000)
    return y, composed(drawn(np.arange(len(y)), y))


@settings(max_examples=15)
@given(st.integers(0, 999_000), st.floats(0, 6))
def test_a_zoom_has_the_real_samples_or_else_their_extremes(million, first, decades):
    y, picture = million
    last = min(first + int(10**decades), len(y) - 1)
    line, band = seen(picture, View(span=(first, last))).plots[0].curves
    assert len(line.x) <= 3000
    if last - first < 1490:
        assert_array_equal(line.y, y[max(first - 1, 0) : last + 2])
    reached = y[int(line.x[0]) : int(line.x[-1]) + 1]
    assert (line.y.min(), line.y.max()) == (reached.min(), reached.max())
    assert (np.interp(np.arange(first, last), band.x, band.top) >= y[first:last] + 1).all()


def test_a_read_out_is_the_sample_at_any_zoom(million):
    y, picture = million
    curves = [curve for plot in picture.plots for curve in plot.curves]
    for k in (0, 1, 777_777, 999_999):
        read = [reading[:2] for reading in readings_at(curves, k + 0.4)]
        assert read == [(y[k], None), (y[k] - 1, y[k] + 1), (y[k] > 0, None), (y[k] <= 0, None)]
    assert [reading.text() for reading in readings_at(curves, 1_000_005)] == [""] * 4


@pytest.mark.parametrize("k", [np.arange(4000) * 3 + 2, np.cumsum(1 + np.arange(4000) // 2500)], ids=["slow", "uneven"])
def test_the_data_are_every_sample_in_sight(k):
    y, time_base = noise(len(k)), TimeBase(0.1, "s", True)
    picture = seen(
        composed(drawn(k, y, 700, time_base=time_base)), View(frozenset([Entry("", "band")]), span=(50, 500))
    )
    heading, *rows = data_rows(picture)
    inside = (k >= 500) & (k <= 5000)
    assert heading[-1] == "time (s)" and {row[1] for row in rows} == {"line", "sign"}
    assert_array_equal([row[2:4] + row[5:] for row in rows if row[1] == "line"], np.c_[k, y, k / 10][inside])
    assert_array_equal([row[3] for row in rows if row[0] == "up"], y[inside] > 0)


def test_samples_that_found_no_room_never_pass_for_real(tmp_path):
    y = noise(20_000)
    picture = composed(drawn(np.arange(len(y)), y, spool=Spool(tmp_path / "spool", 500_000)))
    early, late = (readings_at(picture.plots[0].curves, k)[0] for k in (100, 19_000))
    assert early == (y[100], None, True)
    assert late.text().startswith("within") and late.value <= y[19_000] <= late.top
    assert seen(picture, View(span=(7000, 12_000))).plots[0].curves[0].x[-1] == 19_999
    with pytest.raises(InputError, match="were not kept"):
        list(data_rows(picture))
    assert len(list(data_rows(seen(picture, View(span=(0, 9)))))) == 1 + 4 * 10
    shutil.rmtree(tmp_path / "spool")
    assert not readings_at(picture.plots[0].curves, 100)[0].exact
    with pytest.raises(InputError, match="is gone"):
        list(data_rows(picture))


def test_the_folder_lasts_as_long_as_a_picture_that_was_sent(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    sent = pickle.dumps(drawn(np.arange(2000), noise(2000)))
    first, second = pickle.loads(sent), pickle.loads(sent)
    (tmp_path / f"estiflow-samples-{2**22 + 1}-0").mkdir()  # no process has that number
    remove_abandoned()
    del first
    gc.collect()
    assert len(list(tmp_path.iterdir())) == (1 if os.name == "posix" else 2)
    del second
    gc.collect()
    assert len(list(tmp_path.iterdir())) == (0 if os.name == "posix" else 1)


def test_an_earlier_trial_shows_what_differs_on_its_own_time_axis():
    k, y = np.arange(50), noise(50)
    now = drawn(k, y, time_base=TimeBase(0.1, "s"))
    slower = Overlay("slow", [drawn(k, 100 * y, time_base=TimeBase(0.5, "s"))], [Change(10, "q = 2")])
    picture = seen(composed(now, Trials("now", [Change(10, "q = 1")], [Overlay("same", [now]), slower])), View())
    labels = [picture.label_of(curve) for curve in picture.legend()]
    assert labels == ["line, now", "band, now", "sign", "line, slow", "band, slow"]
    line, _, old, _ = picture.plots[0].curves
    assert old.colour != line.colour and old.times[-1] == 24.5 and picture.plots[0].limits[1] > 100 * y.max()
    assert [(flag.time, flag.label) for flag in picture.flags] == [(1, "q = 1"), (5, "q = 2, slow")]


def watched(graph, ticks):
    simulation = Simulation(document_of(graph), record=False, scopes=True)
    scopes = RunningScopes(simulation)
    for _ in range(ticks):
        simulation.advance(1)
    return simulation, scopes


def values(picture):
    return {(plot.axes.label, c.label): np.c_[c.x, c.y] for plot in picture.plots for c in plot.curves}


def test_a_scope_that_is_drawn_again_is_as_if_it_had_run_so(monkeypatch):
    graph = load("random-access")
    document_of(graph).options["runs"] = Setting("3")
    simulation, scopes = watched(graph, 70)
    for name, value in {"run": 2, "sigmas": 3, "components": "[3 1]"}.items():
        graph.set(f"scope.{name}", value)
    scopes.follow(document_of(graph))
    simulation.advance(30)
    again, fresh = scopes.pictures()[0], run(graph, steps=100)._pictures[0]
    assert again.shows == "run 2 of 3" and values(again).keys() == values(fresh).keys()
    for key, each in values(fresh).items():
        assert_array_equal(values(again)[key], each)

    graph.set("scope.run", 7)
    scopes.follow(document_of(graph))
    assert (scopes.pictures()[0].run, scopes.pictures()[0].refusal) == (2, "there is no run 7 in 3 runs")
    monkeypatch.setattr(redrawing, "_MOST_BYTES", 1000)
    assert not watched(load("random-access"), 10)[1].pictures()[0].redrawable


def test_a_bound_that_the_run_voided_stays_marked_when_drawn_again():
    graph = load("attack")
    _, scopes = watched(graph, 110)
    graph.set("scope.sigmas", 1)
    scopes.follow(document_of(graph))
    assert "plain \u00b11\u03c3 (not proved)" in [curve.label for curve in scopes.pictures()[0].legend()]


def test_time_stamps_reach_the_window_by_the_spool():
    graph = load("irregular-log")
    picture = composed(pickle.loads(pickle.dumps(watched(graph, 1)[1].pictures()))[0])
    assert_array_equal(picture.plots[0].curves[0].times, run(graph).times("estimate"))


def test_only_what_scopes_alone_use_is_no_part_of_the_experiment():
    graph = load("consensus")
    before = without_views(document_of(graph))
    graph.set("shown", 5)
    graph.set("tracks.sigmas", "rounds")
    after = without_views(document_of(graph))
    assert (after.variables, after.blocks) == (before.variables, before.blocks) and "rounds" in after.variables
