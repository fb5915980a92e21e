import numpy as np
import pytest

from estiflow.framework import EstiflowWarning, run
from support import build

MODEL = {"A": [[0.95, 0.2], [0, 0.9]], "Q": 0.1, "R": 1}


def study(assumed=None, **model):
    model = MODEL | model
    return build(
        {
            "model": ("linear_model", model),
            "assumed": ("linear_model", model | (assumed or {})),
            "plant": "plant",
            "link": ("bernoulli_loss", {"each": "component"}),
            "filter": "kalman_filter",
            **{name: name for name in ("rmse", "nees", "nis")},
        },
        [
            *("model -> plant", "assumed -> filter", "plant.output -> link", "link -> filter"),
            *("plant.state -> rmse.truth, nees.truth", "filter -> rmse.estimate, nees", "filter.innovation -> nis"),
        ],
        state="plant.state",
        estimate="filter",
        prediction="filter.prediction",
        packets="link",
    )


def test_the_metrics_equal_their_definitions():
    graph = study()
    graph.set("rmse.from_tick", 10)
    result = run(graph, steps=50, runs=3, frame_size=7)
    reports, error = result.reports, result["state"] - result["estimate"].x
    assert reports["rmse"]["filter"]["rmse"] == pytest.approx(np.sqrt(np.square(error[:, 10:]).sum(axis=2).mean()))
    nees = np.einsum("rki,rkij,rkj->rk", error, np.linalg.inv(result["estimate"].P), error)
    assert reports["nees"]["filter"]["nees"] == pytest.approx(nees.mean())
    squares = []
    for y, arrived, x, P in zip(*map(np.concatenate, (*result["packets"], *result["prediction"])), strict=True):
        if arrived.any():
            v = (y - x)[arrived]
            squares.append(v @ np.linalg.solve((P + np.eye(2))[arrived][:, arrived], v))
    assert reports["nis"]["filter"]["nis"] == pytest.approx(np.mean(squares))


@pytest.mark.parametrize(("R", "verdict"), [(1, "consistent"), (0.5, "overconfident"), (2, "underconfident")])
@pytest.mark.filterwarnings("ignore:.*so its bound is not proved")
def test_the_verdict_finds_a_wrong_model(R, verdict):
    reports = run(study({"R": R}), steps=200, runs=50).reports
    assert reports["nees"]["filter"]["verdict"] == reports["nis"]["filter"]["verdict"] == verdict


@pytest.mark.parametrize(("runs", "steps"), [(1, 1500), (20, 50)])
def test_the_interval_covers_an_honest_filter_as_often_as_it_says(runs, steps):
    graph = study()
    graph.set("nees.confidence", 0.9)
    reports = [run(graph, steps=steps, runs=runs, seed=seed, record=False).reports for seed in range(200)]
    covered = np.mean([report["nees"]["filter"]["verdict"] == "consistent" for report in reports])
    assert 0.84 < covered < 0.97


def test_a_singular_P_expects_its_rank():
    report = run(study(Q=[1, 0], P0=[1, 0]), steps=100, runs=50).reports["nees"]["filter"]
    assert (report["expected"], report["verdict"]) == (1, "consistent")


@pytest.mark.filterwarnings("ignore:.*so its bound is not proved")
def test_an_error_that_P_rules_out_is_overconfidence():
    report = run(study({"Q": [1, 0], "P0": [1, 0]}), steps=20).reports["nees"]["filter"]
    assert (report["nees"], report["verdict"]) == (np.inf, "overconfident")


def test_too_short_a_run_gets_no_verdict():
    assert run(study(), steps=3).reports["nees"]["filter"]["verdict"].startswith("undecided")


def rare_large_errors(loss=0.6, A=-1.25, runs=200, seed=0, assumed=None, filter="random_access_filter", **options):
    """The report on a filter whose P is exact over all schedules, for an unstable plant on a lossy link."""
    model = {"A": A, "Q": 1, "R": 2.5}
    blocks = {"model": ("linear_model", model), "assumed": ("linear_model", model | (assumed or {})), "plant": "plant"}
    blocks |= {"link": ("bernoulli_loss", {"probability": loss}), "filter": filter, "nees": "nees"}
    wires = ["model -> plant", "assumed -> filter", "plant.output -> link", "link -> filter", "filter -> nees"]
    graph = build(blocks, [*wires, "plant.state -> nees.truth"])
    return run(graph, steps=100, runs=runs, seed=seed, **options).reports["nees"]["filter"]


@pytest.mark.parametrize("A", [-1.25, np.diag([0.5, -1.25, 0.9, 0.2])], ids=["alone", "among light tails"])
@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_no_verdict_where_a_few_runs_carry_the_mean(A, seed):
    report = rare_large_errors(A=A, seed=seed)
    assert (report["verdict"], report["nees_interval"]) == ("undecided: a few large errors carry the mean", None)


@pytest.mark.parametrize("runs", [1, 20])
def test_false_verdicts_are_rare_however_heavy_the_tails(runs):
    cases = [(loss, seed) for loss in (0.2, 0.35, 0.5, 0.6, 0.75) for seed in range(20)]
    verdicts = [rare_large_errors(loss, runs=runs, seed=seed)["verdict"] for loss, seed in cases]
    assert sum(verdict.endswith("confident") for verdict in verdicts) <= 3  # one is expected


@pytest.mark.parametrize(
    ("loss", "scale", "verdict"),
    [(0.1, 1, "consistent"), (0.1, 1.3, "underconfident"), (0.1, 0.8, "overconfident"), (0.6, 0.1, "overconfident")],
)
@pytest.mark.filterwarnings("ignore:.*so its bound is not proved")
def test_a_wrong_average_P_is_still_found(loss, scale, verdict):
    assumed = {"Q": scale, "R": 2.5 * scale, "P0": scale}
    assert rare_large_errors(loss, assumed=assumed)["verdict"] == verdict


def test_the_transient_of_a_cautious_filter_is_no_heavy_tail():
    assert rare_large_errors(runs=10, filter="kalman_filter")["verdict"] == "consistent"
    graph = study({"Q": 1, "R": 100}, Q=1e-4, R=0.01)
    assert run(graph, steps=500, runs=10).reports["nees"]["filter"]["verdict"] == "underconfident"


def test_tails_are_judged_alike_however_the_runs_are_divided(monkeypatch):
    whole = rare_large_errors(0.2, runs=60)
    monkeypatch.setattr("estiflow.framework.engine.batches._MOST_RUNS", 7)
    np.testing.assert_equal(rare_large_errors(0.2, runs=60, frame_size=9), whole)


def test_a_filter_is_not_called_consistent_on_an_interval_that_excludes_nothing():
    blocks = {
        "model": ("continuous_model", {"A": "[0 1; -4 -0.4]", "C": [1, 0], "Q": [0, 1], "R": 0.05, "dt": 0.1}),
        "plant": "plant",
        "link": ("markov_loss", {"to_good": 0.2}),
        "hold": "hold",
        "filter": "kalman_filter",
        "nees": "nees",
    }
    wires = ["model -> plant", "model -> filter", "plant.output -> link", "link -> hold", "hold -> filter"]
    graph = build(blocks, [*wires, "plant.state -> nees.truth", "filter -> nees.estimate"])
    with pytest.warns(EstiflowWarning, match="hold"):
        report = run(graph, steps=200).reports["nees"]["filter"]
    assert report["nees_interval"][0] < 2 < 20 < report["nees_interval"][1]
    assert report["verdict"].startswith("undecided")
