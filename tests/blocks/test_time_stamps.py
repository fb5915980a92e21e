"""Graphs whose ticks are the stamps of their logs, against filters written out with scipy's matrix exponential."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.linalg import expm
from simulated_logs import cart, texts

import estiflow.framework as estiflow
from estiflow.blocks import GaussianFilter
from estiflow.blocks.io.logs import merging
from estiflow.framework import EstiflowWarning, Gaussian, InputError, load_plugin, run
from support import CHECKOUT, build, shared_data

PAGE = CHECKOUT / "docs" / "irregular-time.md"
CART = {"A": [[0, 1], [0, 0]], "C": [[1, 0]], "Q": [0, 1], "R": 1}
SPRING = {"A": [[0, 1], [-4, -0.4]], "C": np.eye(2), "G": [[0], [1]], "Q": [0.1, 1], "R": [0.5, 2]}


@pytest.fixture
def log(tmp_path):
    def written(text, **settings):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text.replace("|", "\n") + "\n")
        return "log_file", {"file": str(path), "time": "t"} | settings

    return written


def rows(times, *columns):
    names = ",".join(["t", *(f"y{number}" for number in range(len(columns)))])
    return "|".join([names, *(",".join(map(repr, row)) for row in np.column_stack([times, *columns]).tolist())])


def filtered(model, *logs, filter="kalman_filter", **more):
    blocks = {"model": ("continuous_model", model), "all": ("join", {"count": len(logs)}), "filter": filter}
    blocks |= {f"log{number}": each for number, each in enumerate(logs, 1)} | more
    wires = [f"log{number + 1} -> all.in{number + 1}" for number in range(len(logs))]
    return build(
        blocks, [*wires, "model -> filter.model", "all -> filter.packets"], estimate="filter.estimate", y="all"
    )


def van_loan(A, G, density, h):
    n = len(A)
    both = expm(np.block([[-A, density], [np.zeros((n, n)), A.T]]) * h)
    held = expm(np.block([[A, G], [np.zeros((G.shape[1], n + G.shape[1]))]]) * h)
    return both[n:, n:].T, held[:n, n:], both[n:, n:].T @ both[:n, n:]


def textbook(model, times, y, u=None):
    """The filtered and the smoothed (x, P)."""
    A, C, R = np.array(model["A"], float), np.array(model["C"], float), np.diag(np.atleast_1d(model["R"]))
    x, P, forward, steps = np.zeros(2), np.eye(2), [], []
    for k, sample in enumerate(y):
        if k:
            F, G, Q = van_loan(A, np.array(model.get("G", [[0], [0]])), np.diag(model["Q"]), times[k] - times[k - 1])
            x, P = F @ x + G[:, 0] * (0 if u is None else u[k - 1]), F @ P @ F.T + Q
            steps.append((F, x, P))
        seen = ~np.isnan(sample)
        K = P @ C[seen].T @ np.linalg.inv((C @ P @ C.T + R)[seen][:, seen])
        x, P = x + K @ (sample - C @ x)[seen], P - K @ C[seen] @ P
        forward.append((x, P))
    backward = [forward[-1]]
    for (x, P), (F, ahead, spread) in zip(forward[-2::-1], steps[::-1], strict=True):
        J = P @ F.T @ np.linalg.inv(spread)
        backward.append((x + J @ (backward[-1][0] - ahead), P + J @ (backward[-1][1] - spread) @ J.T))
    return [[np.array(part) for part in zip(*each, strict=True)] for each in (forward, backward[::-1])]


class Textbook(GaussianFilter):
    """The Kalman filter's update, as a user would write it."""

    def update(self, belief, y, model):
        K = belief.P @ model.C.T @ np.linalg.inv(model.C @ belief.P @ model.C.T + model.R)
        return Gaussian(belief.x + K @ (y - model.C @ belief.x), belief.P - K @ model.C @ belief.P)


def assert_estimate(estimate, expected):
    for ours, theirs in zip(estimate, expected, strict=True):
        assert_allclose(ours[0], theirs, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("text", ["t,y|0,0|0.1,1|0.35,1|2,3", "t,y|0.1,1|0,0|2,3|0.35,1"])
def test_the_reference_values_in_any_order(log, text):
    graph = estiflow.load("irregular-log")
    for name, value in ({"log.file": log(text)[1]["file"], "log.columns": "y", "log.time": "t"} | CART).items():
        graph.set(name, value)
    result = run(graph)
    assert result.times("estimate").tolist() == [0, 0.1, 0.35, 2]
    assert_allclose(result["estimate"].x[0, -1], [2.708424, 1.307991], atol=1e-6)
    assert_allclose(result["estimate"].P[0, -1], [[0.858185, 0.521274], [0.521274, 0.979938]], atol=1e-6)


@pytest.mark.parametrize(
    ("texts", "times", "x", "P"),
    [
        (["t,y|0,2|2,2|1,5"], [0, 1, 2], 33 / 13, 8 / 13),
        (["t,y|0,2|1,|2,2"], [0, 1, 2], 12 / 7, 5 / 7),
        (["t,y|0,2|2,2"], [0, 2], 12 / 7, 5 / 7),
        (["t,y|7,2|7,4"], [7, 7], 2, 1 / 3),
        (["t,a,b|7,2,|7,,4"], [7], 2, 1 / 3),
        (["t,y|7,2", "t,y|7,4"], [7], 2, 1 / 3),
        (["t,y|7,2|7,6", "t,y|7,4"], [7, 7], 3, 1 / 4),
    ],
)
def test_late_rows_gaps_and_equal_stamps(log, texts, times, x, P):
    sensors = sum(text.partition("|")[0].count(",") for text in texts)
    result = run(filtered({"A": 0, "C": np.ones((sensors, 1)), "Q": 1, "R": 1}, *map(log, texts)))
    assert result.times("estimate").tolist() == times
    assert [part[0, -1].item() for part in result["estimate"]] == pytest.approx([x, P])


@pytest.mark.parametrize(
    "kind", ["kalman_filter", "kalman_smoother", "extended_kalman_filter", "unscented_kalman_filter", "robust_filter"]
)
def test_sensors_and_a_control_input_on_clocks_of_their_own(log, kind):
    random = np.random.default_rng(0)
    clocks = [np.sort(random.uniform(0, 9, count)) for count in (40, 25, 12)]
    values = [random.normal(size=len(each)) for each in clocks]
    sensors = log(rows(clocks[0], values[0])), log(rows(clocks[1] - 100, values[1]), time_offset=100)
    graph = filtered(SPRING, *sensors, filter=kind, commands=log(rows(clocks[2], values[2])), held="hold")
    graph.connect("commands", "held")
    graph.connect("held", "filter.input")
    result = run(graph, runs=2, frame_size=7)

    times, y = np.sort(np.concatenate(clocks)), np.full((77, 2), np.nan)
    for column in range(2):
        y[times.searchsorted(clocks[column]), column] = values[column]
    u = np.append(0, values[2])[clocks[2].searchsorted(times, "right")]
    assert_allclose(result.times("estimate"), times, atol=1e-13)
    assert_estimate(result["estimate"], textbook(SPRING, times, y, u)[kind == "kalman_smoother"])


def test_merging_in_stretches_keeps_every_row_in_order(log, monkeypatch):
    monkeypatch.setattr(merging, "stretch_rows", lambda _: 3)
    random = np.random.default_rng(1)
    clocks = [np.sort(random.integers(0, 30, count)) for count in (50, 9, 120)]
    logs = [
        log(rows(each / 10 - 0.3 * at, np.arange(len(each))), time_offset=0.3 * at) for at, each in enumerate(clocks)
    ]
    result = run(filtered({"A": 0, "C": np.ones((3, 1)), "Q": 1, "R": 1e4}, *logs))
    counts = np.max([np.bincount(each, minlength=30) for each in clocks], axis=0)
    assert_allclose(result.times("y"), np.arange(30).repeat(counts) / 10, atol=1e-14)
    for column, clock in zip(result["y"].y[0].T, clocks, strict=True):
        assert_array_equal(column[~np.isnan(column)], np.arange(len(clock)))
        assert_allclose(result.times("y")[~np.isnan(column)], clock / 10, atol=1e-14)


def test_nanoseconds_and_dates_merge_to_the_last_digit(log, tmp_path):
    unix = log("t,y|1733037964615214347,1|1733037964615214348,2|1733037965000000001,3")
    dated = log("t,y|2024-12-01T08:26:04.615214350+01:00,1|2024-12-01T08:26:05.000000001+01:00,2")
    graph = filtered({"A": 0, "C": [[1], [1]], "Q": 1, "R": 1, "time_unit": "ms"}, unix, dated, sink="csv_sink")
    graph.connect("filter.estimate", "sink")
    result = run(graph, folder=tmp_path)
    assert_allclose(result.times("estimate"), [0, 1e-6, 3e-6, 384.785654], rtol=1e-14)
    assert (result.time_unit, result.time_origin) == ("ms", "2024-12-01T07:26:04.615214347")
    result.save(tmp_path / "result.npz")
    assert_array_equal(np.load(tmp_path / "result.npz")["estimate.time"], result.times("estimate"))
    written = np.genfromtxt(tmp_path / "samples.csv", delimiter=",", skip_header=1)
    assert_array_equal(written[:, 1], result.times("estimate"))


def test_a_log_from_zero_is_put_on_a_dated_clock_in_any_unit(log):
    dated, relative = log("t,y|2024-01-01 10:00,1|2024-01-01 11:30,2"), log("t,y|0.5,1", time_offset=473_362)
    result = run(filtered({"A": 0, "C": [[1], [1]], "Q": 1, "R": 1, "time_unit": "h"}, dated, relative))
    assert (result.times("y").tolist(), result.time_origin) == ([0, 0.5, 1.5], "2024-01-01T10:00:00")


def test_extra_ticks_look_into_a_gap_and_change_nothing_at_the_stamps(log):
    text = "t,y|0.05,1|0.3,2|0.62,0"
    alone, filled = (run(filtered(CART, log(text, **more))) for more in ({}, {"extra_ticks": 0.1}))
    assert_allclose(filled.times("y"), [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.62])
    assert_estimate([part[:, [0, 3, 7]] for part in filled["estimate"]], [part[0] for part in alone["estimate"]])


def test_a_plugin_written_for_one_sample_follows_the_stamps(log):
    times, _, text = cart()
    y = np.loadtxt(text.splitlines()[1:], delimiter=",")[:, 1:]
    load_plugin(Textbook)
    assert_estimate(run(filtered(CART, log(text), filter="textbook"))["estimate"], textbook(CART, times, y)[0])


def test_a_long_gap_forgets_everything(log):
    result = run(filtered({"A": -2, "Q": 8, "R": 1}, log("t,y|0,1|1e9,")))
    assert [part[0, -1].item() for part in result["estimate"]] == pytest.approx([0, 2])


def test_a_truth_on_its_own_clock_is_interpolated_and_changes_no_estimate(log):
    times, clock = np.array([0, 0.3, 0.35, 1.9, 2.0, 4.4]), np.arange(-1, 5, 0.01)
    truth = np.where(np.arange(len(clock)) % 97 == 0, 3 * clock, np.nan)
    graph = filtered({"A": 0, "Q": 1, "R": 1}, log(rows(times, 3 * times)))
    alone = run(graph)["estimate"].x
    kind, settings = log(rows(clock + 5, truth), interpolate=True, time_offset=-5)
    graph.add("truth", kind, **settings)
    graph.add("rmse", "rmse")
    graph.connect("truth", "rmse.truth")
    graph.connect("filter.estimate", "rmse.estimate")
    graph.record(truth="truth")
    result = run(graph, frame_size=2)
    assert_allclose(result["truth"][0, :, 0], 3 * times, atol=1e-12)
    assert_array_equal(result["estimate"].x, alone)
    assert result.reports["rmse"]["filter"]["rmse"] ** 2 == pytest.approx(np.mean((alone[0, :, 0] - 3 * times) ** 2))


def test_a_plant_simulated_at_a_log_s_stamps_has_a_consistent_filter(log):
    blocks = {"model": ("continuous_model", SPRING), "log": log(cart()[2]), "plant": "plant", "nees": "nees"}
    wires = ["model -> plant, filter", "plant.output -> filter.packets", "plant.state -> nees.truth"]
    result = run(build(blocks | {"filter": "kalman_filter"}, [*wires, "filter.estimate -> nees.estimate"]), runs=200)
    assert result.reports["nees"]["filter"]["nees"] == pytest.approx(2, rel=0.03)
    assert result.reports["filter"]["bound"] == "proved"


def test_no_row_of_a_real_car_log_is_lost():
    path = shared_data("car_gps_imu.csv")
    millis, speed = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 12)).T
    result = run(filtered(CART, ("log_file", {"file": str(path), "time": "millis", "columns": "speed"})))
    assert result.steps == len(millis) == 10_800
    assert_allclose(result.times("estimate"), (millis - millis[0]) / 1000, atol=1e-12)
    first = textbook(CART, (millis - millis[0]) / 1000, speed[:500, None])[0]
    assert_estimate([part[:, :500] for part in result["estimate"]], first)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ({}, {"time": ""}, "'dt': it needs a value, unless the graph has time stamps"),
        ({"sample_time": 1}, {}, "'sample_time': the graph's ticks are time stamps"),
        ({"time_unit": "fortnights"}, {"time_unit": "s"}, "time_unit is 'fortnights', and not one of"),
        ({"A": 1e3}, {}, "overflows: check the units of A and the time stamps"),
        ({}, {"extra_ticks": 1e-300}, "'extra_ticks': the log lasts 2 s"),
        ({}, {"every": 2}, "'every': the graph's ticks are time stamps"),
        ({"dt": 1}, {"time_offset": 2}, "'time_offset': it applies only where"),
        ({"dt": 1}, {}, "the times are uneven.*or use a continuous model with no dt"),
    ],
)
def test_mistakes_are_named(log, model, settings, message):
    with pytest.raises(InputError, match=message):
        run(filtered({"A": 0, "Q": 1, "R": 1} | model, log("t,y|0,1|1.3,2|2,1", columns="y", **settings)))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda log: log("t,y|1000,1|1001,2"), "stamps are 998 s away from those of any other log"),
        (lambda log: log("t,y|1,1|1.1,2", interpolate=True), "it covers 1 to 1.1 s, but the run 0 to 2"),
        (lambda log: log("t,y|0,1|1,2", period=1), "'period' is not used"),
        (lambda log: ("linear_model", {"A": 1, "Q": 1, "R": 1}), "takes one step at each, whatever the time"),
    ],
)
def test_doubts_are_voiced(log, other, message):
    with pytest.warns(EstiflowWarning) as caught:
        run(filtered({"A": 0, "Q": 1, "R": 1}, log("t,y|0,1|1.3,2|2,1"), other=other(log)))
    assert any(message in str(each.message) for each in caught)


def test_the_page_s_graph_runs(tmp_path):
    (tmp_path / "graph.yaml").write_text(
        re.findall(r"```yaml\n(estiflow.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[0]
    )
    (tmp_path / "encoder.csv").write_text("t,position\n0,0\n0.3,0.1\n1,0.4\n")
    (tmp_path / "tacho.csv").write_text("t,speed\n0.04,0.2\n0.7,0.5\n")
    (tmp_path / "drive.csv").write_text("t,force\n0,1\n0.5,0\n")
    (tmp_path / "camera.csv").write_text("t,position,speed\n0,0,0\n1,0.4,0.5\n")
    result = run(tmp_path / "graph.yaml")
    assert_allclose(result.times("estimate"), [0, 0.02, 0.3, 0.5, 0.68, 1])
    assert 0 < result.reports["error"]["filter"]["rmse"] < 0.5


def test_the_examples_logs_are_the_simulated_ones():
    for name, text in texts().items():
        rows = [each.splitlines()[1:] for each in ((CHECKOUT / "blocks" / "examples" / name).read_text(), text)]
        assert_allclose(*(np.loadtxt(each, delimiter=",") for each in rows), rtol=1e-15, atol=2e-3)


def test_a_gap_over_which_an_unstable_mode_leaves_no_digits_is_not_called_proved(log):
    def bound(gap):
        blocks = {"model": ("continuous_model", {"A": 0.5, "Q": 1, "R": 1}), "filter": "kalman_filter"}
        blocks["log"] = log(f"t,y|0,1|1,2|{1 + gap},1|{2 + gap},2")
        return run(build(blocks, ["model -> filter.model", "log -> filter.packets"])).reports["filter"]["bound"]

    assert bound(40) == "proved"
    with pytest.warns(EstiflowWarning, match="over the gap of 100 s an unstable mode"):
        assert bound(100).startswith("not proved")
    with pytest.warns(EstiflowWarning), pytest.raises(InputError, match=r"'model', parameter 'A'.*overflows"):
        bound(1e4)
