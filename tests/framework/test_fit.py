import json
import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugging import cli, own_folder_and_plugins, tracking  # noqa: F401

from estiflow.blocks import GaussianFilter, gives
from estiflow.framework import (
    EstiflowWarning,
    FitInterrupted,
    Gaussian,
    InputError,
    Output,
    SignalPort,
    fit,
    load,
    load_plugin,
    parameter,
    run,
)
from estiflow.framework.fitting.many_models import ManyModels
from support import CHECKOUT, build, shared_data, write_log


def on_log(path, filter="kalman_filter", variables=None, kind="linear_model", **model):
    graph = build(
        {"model": (kind, model), "log": ("log_file", {"file": path}), "filter": filter},
        ["model -> filter.model", "log -> filter.packets"],
    )
    graph.define(**(variables or {}))
    return graph


def level(path, filter="kalman_filter", noise="Q", **variables):
    return on_log(path, filter, variables or {"Q": 1, "R": 1}, A=1, Q=noise, R="R", P0=1e4)


def wandering(count=200, q=0.1, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=count).cumsum() * q**0.5 + random.normal(size=count)


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.csv", wandering())


def peer(y, fill, start, n, P0):
    """statsmodels' estimates and their standard errors, from the Hessian. `fill` gives A, C, Q and R."""
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    class Peer(MLEModel):
        def update(self, params, **options):
            matrices = fill(super().update(params, **options))
            for name, matrix in zip(("transition", "design", "state_cov", "obs_cov"), matrices, strict=True):
                self[name] = np.atleast_2d(matrix)

    model = Peer(y, n, initialization="known", initial_state=np.zeros(n), initial_state_cov=P0 * np.eye(n), tolerance=0)
    model["selection"] = np.eye(n)
    found = model.fit(start, pgtol=1e-10, factr=1, maxiter=500, cov_type="approx", disp=False, warn_convergence=False)
    return found.params, found.bse, found.llf


def nile(folder="nile", file="nile.csv", **values):
    graph = load("recorded-log")
    for name, value in {"log.file": shared_data(folder) / file, **values}.items():
        graph.set(name, value)
    return graph


@pytest.mark.parametrize(("Q", "R"), [(1, 1), (1e-8, 1e8), (1e8, 1e-8), (1e12, 1e12), (1e-25, 1), (0, 0)])
def test_it_reaches_the_published_values_of_the_nile_from_any_start(Q, R):
    found = fit(nile(Q=Q, R=R, P0=1e13, **{"log.columns": "volume"}), "Q,R")
    assert found.converged
    assert found.values["Q"] == pytest.approx(1469.1, abs=0.15)
    assert found.values["R"] == pytest.approx(15099, abs=1)


@pytest.mark.parametrize("folder", ["nile", "nile_gaps"])
def test_values_and_standard_errors_are_those_of_statsmodels(folder):
    y = np.genfromtxt(shared_data(folder) / "input.csv", skip_header=1)
    found = fit(nile(folder, "input.csv", Q=1, R=1), ["Q", "R"])
    values, errors, likelihood = peer(y, lambda p: (1, 1, *1e3 * p), [1.0, 16.0], 1, 1e7)
    assert_allclose(list(found.values.values()), 1e3 * values, rtol=1e-4)
    assert_allclose(list(found.standard_errors.values()), 1e3 * errors, rtol=2e-3)
    assert found.score == pytest.approx(likelihood, abs=1e-6)


@pytest.fixture
def pairs(tmp_path):
    """Two states with correlated noise, of which a fifth of the values are missing."""
    random, y, x = np.random.default_rng(2), np.empty((400, 2)), np.zeros(2)
    for row in y:
        x = [[0.9, 0.2], [0, 0.7]] @ x + random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 2]])
        row[:] = np.where(random.random(2) < 0.2, np.nan, x + random.normal(size=2))
    return y, on_log(write_log(tmp_path / "pairs.csv", y), A="[0.5 0.1; 0 0.5]", Q="eye(2)", R=[3, 3])


def test_matrices_keep_their_zeros_unless_they_are_fitted_in_full(pairs):
    y, graph = pairs
    found = fit(graph, "model.A, model.Q, model.R")
    assert found.values["model.A"][1, 0] == found.values["model.Q"][0, 1] == 0 == found.standard_errors["model.A"][1, 0]

    graph.set("model.Q", 1)
    found = fit(graph, "model.A, model.Q, model.R", full="model.Q")

    def fill(p):
        return [[p[0], p[1]], [0, p[2]]], np.eye(2), [[p[3], p[4]], [p[4], p[5]]], np.diag(p[6:])

    def entries(of):
        return [*of["model.A"][np.triu_indices(2)], *of["model.Q"][np.triu_indices(2)], *of["model.R"]]

    values, errors, likelihood = peer(y, fill, [0.9, 0.2, 0.7, 1, 0.6, 2, 1, 1], 2, 1)
    assert_allclose(entries(found.values), values, rtol=2e-4)
    assert_allclose(entries(found.standard_errors), errors, rtol=2e-3)
    assert run(found.graph).reports["filter"]["log_likelihood"] == found.score == pytest.approx(likelihood, abs=1e-6)


def test_trying_many_models_at_once_changes_nothing(log, monkeypatch):
    graph = on_log(log, ("kalman_filter", {"skip_first": True}), {"a": 0.1, "q": 1}, "continuous_model", dt=0.5)
    for name, value in {"A": "-a", "G": 0.01, "Q": "q", "R": 1}.items():
        graph.set(f"model.{name}", value)
    graph.set("log.every", 2)
    graph.add("input", "expression", value="sin(k/9)")
    graph.connect("input", "filter.input")
    used, of = [], ManyModels.of
    monkeypatch.setattr(ManyModels, "of", lambda *given: used.append(of(*given)) or used[-1])
    fast = fit(graph, "q, model.G")
    monkeypatch.setattr(ManyModels, "of", lambda *_: None)
    assert used[0] and fit(graph, "q, model.G").values == pytest.approx(fast.values, rel=1e-6)


class Cautious(GaussianFilter):
    """The Kalman filter, but for a measurement that is further off than `limit`."""

    limit: float = parameter(50, above=0, help="In standard deviations")

    def update(self, belief, y, model):
        e, S = y - model.C @ belief.x, model.C @ belief.P @ model.C.T + model.R
        S = S * np.maximum(np.sqrt(e @ np.linalg.solve(S, e)) / self.limit, 1)
        K = np.linalg.solve(S, model.C @ belief.P).T
        return Gaussian(belief.x + K @ e, belief.P - K @ S @ K.T)


def test_plugin_and_nonlinear_filters_find_what_the_kalman_filter_finds(log):
    load_plugin(Cautious)
    expected = fit(level(log), "Q")
    formulas = {"states": "level", "f": "level", "h": "level", "Q": "Q", "R": 1, "P0": 1e4}
    kinds = "extended_kalman_filter", "unscented_kalman_filter"
    for graph in (
        level(log, "cautious"),
        *(on_log(log, each, {"Q": 1}, "nonlinear_model", **formulas) for each in kinds),
    ):
        found = fit(graph, "Q")
        assert found.values == pytest.approx(expected.values, rel=1e-4)
        assert found.standard_errors == pytest.approx(expected.standard_errors, rel=1e-3)
    with pytest.warns(EstiflowWarning, match="do not determine filter.limit"):
        assert np.isnan(fit(level(log, "cautious", Q=0.1, R=1), "filter.limit").standard_errors["filter.limit"])


class OwnGate(Cautious):
    """Its `gate` and `rejected` have nothing to do with the built-in ones."""

    outputs = {**Cautious.outputs, "rejected": Output(SignalPort, "Whether the level is too high")}
    gate: float = parameter(2, help="A level")

    def describe(self, wiring):
        return {**super().describe(wiring), "rejected": SignalPort(shape=(1,))}

    @gives("rejected")
    def too_high(self, belief):
        return 1.0 * (belief.x > self.gate)


def test_a_plugin_has_the_built_in_gate_steered_and_its_own_left_alone(log, tmp_path):
    load_plugin(Cautious), load_plugin(OwnGate)
    expected = fit(level(log), "Q").values
    assert fit(level(log, "own_gate"), "Q").values == pytest.approx(expected, rel=1e-4)
    spoilt = write_log(tmp_path / "spoilt.csv", wandering(60) + 40 * (np.arange(60) == 30))
    assert "1 measurement." in fit(level(spoilt, ("cautious", {"gate": 4})), "Q").notes[-1]


def test_the_transitions_of_an_imm_filter_stay_probabilities_and_are_those_of_stata():
    folder = shared_data("fedfunds")
    case = json.loads((folder / "model.json").read_text())
    modes = {
        f"mode{i}": ("linear_model", {"A": 1, "Q": 0, "x0": 1, "P0": 0, "C": mean, "R": case["sigma"] ** 2})
        for i, mean in enumerate(case["means"])
    }
    imm = "imm_filter", {"transitions": "[0.9 0.1; 0.1 0.9]"}
    graph = build(
        {**modes, "log": ("log_file", {"file": folder / "y.csv"}), "imm": imm},
        ["mode0 -> imm.model", "mode1 -> imm.model", "log -> imm.packets"],
    )
    found = fit(graph, "imm.transitions")
    assert_allclose(found.values["imm.transitions"], case["transition"], atol=1e-5)
    assert found.score == pytest.approx(case["loglik"], abs=1e-5)


def test_a_particle_filter_is_told_what_to_use(log):
    with pytest.warns(EstiflowWarning) as said:
        graph = on_log(log, ("particle_filter", {"particles": 200}), {"Q": 1}, A=1, Q="Q", R=1)
        found = fit(graph, "Q", steps=200)
    assert any("particle filter" in str(each.message) for each in said)
    assert 0.03 < found.values["Q"] < 0.3


@pytest.mark.parametrize(
    ("Q", "start", "limit"), [("q", 1, 0), ("q*eye(1)/3", 1, 0), ("q^2", 1, 0), ("1 - q", 0.5, 1), ("q - 0.3", 1, 0.3)]
)
def test_a_value_that_ends_on_its_limit_is_said_to(tmp_path, Q, start, limit):
    y = np.random.default_rng(1).normal(size=300)
    with pytest.warns(EstiflowWarning, match="q ended (on its|at a) limit"):
        found = fit(level(write_log(tmp_path / "white.csv", y), noise=Q, q=start, R=1), "q,R")
    assert found.converged and found.values["q"] == pytest.approx(limit, abs=1e-6)
    assert np.isnan(found.standard_errors["q"])
    assert found.values["R"] == pytest.approx(y.var(ddof=1), rel=1e-3)
    assert found.standard_errors["R"] == pytest.approx(y.var(ddof=1) * (2 / 299) ** 0.5, rel=1e-2)


def test_a_covariance_that_ends_singular_is_still_accepted(tmp_path):
    y = wandering(q=1)[:, None] + np.random.default_rng(5).normal(size=(200, 2))
    graph = on_log(write_log(tmp_path / "same.csv", y), A="eye(2)", Q="[1 0.1; 0.1 1]", R="[2 1; 1 2]")
    with pytest.warns(EstiflowWarning, match="singular covariance"):
        found = fit(graph, "model.Q")
    assert abs(np.linalg.eigvalsh(found.values["model.Q"])[0]) < 1e-10
    assert run(found.graph).complete


@pytest.mark.parametrize("Q", ["a*b", "a + b"])
def test_it_says_what_the_data_cannot_tell_apart(log, Q):
    expected = fit(level(log), "Q,R")
    with pytest.warns(EstiflowWarning, match="cannot tell a and b apart"):
        found = fit(level(log, noise=Q, a=1, b=2, R=1), "a,b,R")
    assert np.isnan([found.standard_errors["a"], found.standard_errors["b"]]).all()
    assert found.score == pytest.approx(expected.score, abs=1e-6)
    assert found.standard_errors["R"] == pytest.approx(expected.standard_errors["R"], rel=1e-2)


def test_it_says_when_there_is_no_best_value(tmp_path):
    with pytest.warns(EstiflowWarning) as said:
        found = fit(level(write_log(tmp_path / "constant.csv", [3.0] * 20)), "Q,R")
    assert not found.converged and "may have no best value" in str(said[0].message)


def test_a_gate_leaves_out_the_outliers_and_nothing_else(tmp_path):
    y = wandering(120)
    spoilt, gaps = y + 40 * (wrong := np.arange(120) % 10 == 5), np.where(wrong, np.nan, y)
    expected = fit(level(write_log(tmp_path / "gaps.csv", gaps), Q=0.1, R=1), "R")
    # At this start the gate rejects nearly everything, and so narrow a gate would shrink R for ever.
    found = fit(level(write_log(tmp_path / "spoilt.csv", spoilt), ("kalman_filter", {"gate": 1.5}), Q=0.1, R=1e-6), "R")
    assert found.values == pytest.approx(expected.values, rel=1e-4)
    assert "12 measurements" in found.notes[-1]


def test_an_outlier_in_the_first_sample_is_warned_of_with_a_cure_that_works(tmp_path):
    y = wandering(80)
    expected = fit(level(write_log(tmp_path / "gap.csv", np.append(np.nan, y[1:])), Q=1, R=1), "Q")
    graph = level(write_log(tmp_path / "spoilt.csv", np.append(60, y[1:])), ("kalman_filter", {"gate": 4}))
    with pytest.warns(EstiflowWarning, match="state had jumped.*skip_first"):
        fit(graph, "Q")
    graph.set("filter.skip_first", True)
    assert fit(graph, "Q").values == pytest.approx(expected.values, rel=1e-3)


def test_a_limit_that_rests_on_another_free_name_moves_with_it(tmp_path):
    log = write_log(tmp_path / "half.csv", wandering() / 2)
    expected = fit(level(log), "Q,R").values
    found = fit(level(log, noise="total - R", total=3, R=1), "total,R").values
    assert found["total"] < 1 and found == pytest.approx(
        {"total": sum(expected.values()), "R": expected["R"]}, rel=1e-3
    )


def test_a_value_that_changes_nothing_is_left_as_it_was():
    with pytest.warns(EstiflowWarning, match="do not determine log.time_offset"):
        assert fit("irregular-log", "log.time_offset").values == {"log.time_offset": 0}


def test_further_runs_of_a_log_are_no_evidence_behind_a_lossy_channel(log):
    blocks = {"model": ("linear_model", {"A": 1, "Q": 1, "R": 1}), "log": ("log_file", {"file": log})}
    blocks |= {"link": ("bernoulli_loss", {"probability": 0.1}), "filter": "kalman_filter"}
    graph = build(blocks, ["model -> filter.model", "log -> link", "link -> filter.packets"])
    assert fit(graph, "model.Q", runs=25).standard_errors == fit(graph, "model.Q").standard_errors


def test_it_finds_the_offset_between_two_clocks_from_all_their_rows(tmp_path):
    """At the start the logs share their ticks, and with any other offset there are twice as many."""
    t, random = np.arange(100) / 10, np.random.default_rng(0)
    blocks = {"model": ("continuous_model", {"A": "[0 1; 0 0]", "C": "[1 0; 1 0]", "Q": [0, 5], "R": 0.01})}
    for name, lag in {"a": 0, "b": 0.04}.items():
        rows = np.column_stack([t, 3 * np.sin(t + lag) + random.normal(size=100) / 10])
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="t,y", comments="")
        blocks[name] = "log_file", {"file": tmp_path / f"{name}.csv", "time": "t"}
    wires = ["model -> filter.model", "a -> both.in1", "b -> both.in2", "both -> filter.packets"]
    graph = build(blocks | {"both": "join", "filter": "kalman_filter"}, wires)
    found = fit(graph, "b.time_offset")
    assert abs(found.values["b.time_offset"] - 0.04) < 3 * found.standard_errors["b.time_offset"] < 0.03
    assert run(found.graph).reports["filter"]["log_likelihood"] == found.score
    with pytest.raises(InputError, match="leave 'steps' empty"):
        fit(graph, "b.time_offset", steps=100)
    graph.set("filter.gate", 4)
    with pytest.raises(InputError, match="with no gate"):
        fit(graph, "b.time_offset")


def test_it_warns_if_a_plant_in_a_subgraph_follows_the_search(tmp_path):
    (tmp_path / "graph.yaml").write_text("""
estiflow: 1
steps: 40
variables: {R: 1}
subgraphs:
  rig:
    blocks:
      model:  {type: linear_model, A: 0.9, Q: 1, R: R}
      plant:  {type: plant}
      output: {type: outlet}
    wires: [model -> plant.model, plant.output -> output]
blocks:
  rig:    {type: rig}
  model:  {type: linear_model, A: 0.9, Q: 1, R: R}
  filter: {type: kalman_filter}
wires: [model -> filter.model, rig -> filter.packets]
""")
    with pytest.warns(EstiflowWarning) as said:
        fit(tmp_path / "graph.yaml", "R")
    assert any("change the measurements themselves" in str(each.message) for each in said)


def test_with_a_truth_it_goes_by_the_error_and_the_plant_keeps_its_values():
    graph = tracking()
    found = fit(graph, "R", steps=100, runs=60)
    assert found.by == "error" and "least error of 'filter' against 'plant.state'" in found.notes[0]
    # The Kalman filter with the plant's own R is the best there is.
    assert abs(found.values["R"] - 0.5) < 3 * found.standard_errors["R"] < 0.15
    assert found.starting_score == pytest.approx(run(graph, steps=100, runs=60).reports["rmse"]["filter"]["rmse"])
    assert 0.999 * found.starting_score < found.score < found.starting_score

    found = fit(graph, "R", by="likelihood", steps=100, runs=60)
    assert abs(found.values["R"] - 0.5) < 3 * found.standard_errors["R"] < 0.05


def test_several_filters_are_told_apart_or_fitted_together(log):
    graph = level(log)
    graph.add("other", "kalman_filter")
    graph.connect("model", "other.model")
    graph.connect("log", "other.packets")
    with pytest.raises(InputError, match=r"\(filter, other\): say which"):
        fit(graph, "Q")
    one, both = fit(graph, "Q", filters="other", runs=5), fit(graph, "Q", filters="filter,other")
    assert both.score == pytest.approx(2 * one.score)  # the further runs of a log were no further evidence
    assert both.standard_errors["Q"] == pytest.approx(one.standard_errors["Q"] / 2**0.5, rel=1e-3)


def test_no_sink_is_opened_and_live_data_are_refused(log, tmp_path, monkeypatch):
    graph = level(log)
    for sink in ("csv_sink", "udp_sink"):
        graph.add(sink, sink)
        graph.connect("filter.estimate", sink)
    monkeypatch.setattr("socket.socket", None)
    fit(graph, "Q")
    assert not list(tmp_path.glob("samples*"))

    blocks = {"model": ("linear_model", {"A": 1, "Q": 1, "R": 1}), "filter": "kalman_filter"}
    blocks["rig"] = "udp_source", {"columns": "y", "period": 0.1}
    with pytest.raises(InputError, match=r"'rig'.*record a log first"):
        fit(build(blocks, ["model -> filter.model", "rig -> filter.packets"]), "model.Q")


@pytest.mark.parametrize(
    ("free", "options", "cause"),
    [
        ("", {}, "nothing is free"),
        ("RR", {}, "unknown variable 'RR'; did you mean 'R'"),
        ("file", {}, "free log.file"),
        ("model.QQ", {}, "unknown parameter"),
        ("log.every", {}, "only real numbers"),
        ("filter.gate", {}, "no value to start from"),
        ("spare", {}, "no block that runs depends on 'spare'"),
        ("drift", {}, "changes with k"),
        ("Q", {"full": "R"}, "not among the free names"),
        ("Q", {"by": "error"}, "there is no truth"),
        ("Q", {"filters": "smoother"}, "gives no likelihood.*kalman_filter"),
        ("Q", {"filters": "fliter"}, "did you mean 'filter'"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(free, options, cause):
    graph = load("recorded-log")
    graph.define(spare=1, drift="k")
    with pytest.raises(InputError, match=cause):
        fit(graph, free, **options)


def test_the_command_writes_a_graph_that_keeps_its_comments_and_finds_its_log(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    write_log(tmp_path / "log.csv", wandering())
    arguments = "fit", "recorded-log", "--free", "Q,model.R", "--set", "log.file=log.csv"
    outcome = json.loads(cli(*arguments, "--json", "--out", "elsewhere/fitted.yaml").stdout)
    assert outcome["converged"] and list(outcome["values"]) == ["Q", "model.R"]
    assert f"{outcome['values']['Q']:.6g}" in cli(*arguments).stdout

    monkeypatch.chdir(tmp_path / "elsewhere")
    assert "# A level that wanders" in (tmp_path / "elsewhere" / "fitted.yaml").read_text()
    assert run("fitted.yaml").reports["filter"]["log_likelihood"] == outcome["score"]
    refused = cli(*arguments[:4], "--out", "fitted.csv")
    assert refused.exit_code == 2 and not refused.stdout


@pytest.mark.skipif(os.name == "nt", reason="it sends itself a signal")
def test_ctrl_c_keeps_the_best_values_so_far(log, tmp_path, monkeypatch):
    monkeypatch.setattr("estiflow.framework.fitting.fitting._SECONDS_BETWEEN_REPORTS", 0)

    def press(evaluations):
        if evaluations > 10:
            signal.raise_signal(signal.SIGINT)

    graph = level(log)
    with pytest.raises(FitInterrupted) as stop:
        fit(graph, "Q,R", progress=lambda best: press(best.evaluations))
    best = stop.value.fit
    assert not best.converged and best.score > best.starting_score
    assert run(best.graph).reports["filter"]["log_likelihood"] == pytest.approx(best.score)

    graph.save(tmp_path / "graph.yaml")
    monkeypatch.setattr("estiflow.framework.cli.progress._Lines.__call__", lambda _, what, done, total: press(done))
    done = cli("fit", "graph.yaml", "--free", "Q,R", "--json", "--out", "best.yaml")
    assert done.exit_code == 130 and json.loads(done.stdout)["values"] == best.values
    assert run("best.yaml").reports["filter"]["log_likelihood"] == pytest.approx(best.score)


@pytest.mark.parametrize(
    ("example", "truths"),
    [("fit-noise", {"stiffness": 40, "damping": 0.8, "Q": 0.5, "R": 4e-4}), ("irregular-log", {"Q": [0, 1], "R": 1})],
)
def test_the_examples_give_back_the_values_that_their_logs_were_simulated_with(example, truths):
    found = fit(example, list(truths))
    for name, truth in truths.items():
        assert np.all(np.abs(found.values[name] - truth) <= 2 * found.standard_errors[name])


def test_the_manual_is_right(capsys):
    page = (CHECKOUT / "docs" / "fitting.md").read_text(encoding="utf-8")
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert "'verdict': 'white'" in capsys.readouterr().out
    printed = cli("fit", "fit-noise", "--free", "stiffness,damping,Q,R").stdout.split()
    assert printed[: len(shown := page.split("```text\n")[1].split("```")[0].split())] == shown
