"""The H-infinity filter's designs, refusals and cache."""

import re

import numpy as np
import pytest
from hinf_support import example, graph_of, lifted, random_setting
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import EstiflowWarning, InputError, check, run
from estiflow.framework.engine.simulation import Simulation
from estiflow.framework.graph.graph import document_of
from estiflow.plugins.hinf import design as designing
from estiflow.plugins.hinf.attenuation import Attenuation, Weights
from estiflow.plugins.hinf.lmi import CAUTIOUS, alike, lmi_gains
from estiflow.plugins.hinf.moments import covariances, excess_over
from support import curves


def designed(graph, steps=21):
    return run(graph, steps=steps, runs=1, scopes=False)["design"]


@pytest.mark.parametrize(
    ("d", "variance", "gamma"), [(1, 0.14713, 0.3809), (2, 0.14590, 0.3793), (3, 0.14555, 0.3787), (4, 0.14530, 0.3782)]
)
def test_minimum_variance_gives_the_reference_values(d, variance, gamma):
    design = designed(example(d=d, filter_method="minimum_variance"))
    assert np.trace(design["covariance"][1:], axis1=1, axis2=2).sum() == pytest.approx(variance, abs=5e-6)
    assert design["gamma"] == pytest.approx(gamma, abs=5e-5)
    assert design["G"].shape == design["H"].shape == design["K"].shape == (21, 2**d, 2, 2)
    zero = design["zero_filter"]
    assert (zero["variance_sum"], zero["gamma"]) == pytest.approx((0.20439, 0.3848), rel=1.3e-4)


@pytest.mark.parametrize(("d", "least"), [(1, 0.14713), (2, 0.14590)])
def test_the_example_beats_the_zero_filter_and_keeps_under_its_bounds(d, least):
    result = run(example(d=d))
    design = result["design"]
    assert (design["found_by"], design["certified"]) == ("lmi", True)
    assert design["variance_sum"] == pytest.approx(least, abs=1e-4)
    assert all(design[name] < zero for name, zero in design["zero_filter"].items())
    found = curves(result, "variance", "MSE of x2")
    assert (found["filter.estimate"].y < 1.15 * found["filter.estimate's claim"].y).all()
    assert_array_equal(found["filter.estimate's Theta"].y, 0.5)
    assert np.square(result["z"] - result["z_hat"])[:, 1:].sum() < 0.75 * np.square(result["z"])[:, 1:].sum()


@pytest.mark.parametrize("seed", range(4))
def test_whatever_solves_the_inequalities_reaches_their_level(seed):
    """Theorem 3.4, as close to the lowest gamma that has a solution as a few halvings come."""
    model, network = random_setting(seed, n=1 + seed % 2, slots=1 + seed % 3, terms=seed % 3)
    system, random = lifted(graph_of(model, network), 3), np.random.default_rng(seed)
    weights = Weights(*(np.eye(size) + random.normal(size=(size, size)) / 4 for size in system.sizes[2::-2]))
    low, high, tightest = 0.05, 20, 0
    for _ in range(7):
        gamma = (low * high) ** 0.5
        gains = lmi_gains(system, weights, gamma, None, CAUTIOUS, lambda *_: None)
        low, high = (gamma, high) if len(gains.K) < 3 else (low, gamma)
        if len(gains.K) == 3:
            tightest = max(tightest, Attenuation(system, weights, gains).smallest() / gamma)
    assert 0.5 < tightest <= 1


def test_modes_that_differ_only_in_order_share_a_problem():
    weights = Weights(np.eye(7), np.eye(2))
    counts = [
        len(set(alike(system := lifted(example(d=6, network_E=E), 2), system.at(1), weights)))
        for E in ("[0.2, -0.1]", "[0.2, k]")
    ]
    assert counts[0] == 6 < counts[1]


@pytest.mark.parametrize(("x", "y"), [(1e6, 1e-6), (1e-9, 1e3)])
def test_the_design_does_not_depend_on_units(x, y):
    model, network = random_setting(3, slots=1)
    X = np.diag([x, 1])
    back = np.linalg.inv(X)
    scaled = {"A": X @ model["A"] @ back, "B": X @ model["B"], "C": y * model["C"] @ back, "D": y * model["D"]}
    scaled |= {"L": model["L"] @ back, "f": model["f"] @ X, "g": y * model["g"], "Gamma": back @ model["Gamma"] @ back}
    scaled |= {"P0": X @ model["P0"] @ X, "x0": X @ model["x0"]}
    plain = designed(graph_of(model, network, method="lmi", gamma=20), 4)
    other = designed(graph_of(model | scaled, network | {"E": y * network["E"]}, method="lmi", gamma=20, S=back**2), 4)
    assert other["found_by"] == "lmi"
    assert other["gamma"] == pytest.approx(plain["gamma"], rel=1e-3)
    assert_allclose(back @ other["covariance"] @ back, plain["covariance"], rtol=1e-3)


def test_theta_binds_the_inequalities():
    system, weights = lifted(example(d=1), 2), Weights(np.eye(2), np.eye(2))

    def covariance(Theta):
        return covariances(system, lmi_gains(system, weights, 0.4, Theta, CAUTIOUS, lambda *_: None))[0][1]

    Theta = 1.01 * designed(example(d=1, filter_method="minimum_variance"), 2)["covariance"]
    assert excess_over(covariance(None), Theta[1]) > 1.02
    assert 0.999 < excess_over(covariance(Theta), Theta[1]) <= 1


def test_a_tight_level_costs_no_more_variance_than_it_must():
    design = designed(example(d=1, gamma=0.376), 6)
    assert design["found_by"] == "cautious lmi"
    assert 0.3755 < design["gamma"] <= 0.376
    assert design["variance_sum"] < design["zero_filter"]["variance_sum"]


@pytest.mark.parametrize("method", ["lmi", "minimum_variance"])
def test_the_best_level_that_a_refusal_names_can_be_had(method):
    with pytest.raises(InputError, match=r"'gamma'.*at tick 1, the level rises above 0\.32") as refusal:
        designed(example(d=1, gamma=0.32, filter_method=method), 5)
    best = float(re.search(r"best level found is gamma = ([\d.]+)", str(refusal.value))[1])
    assert best - 2e-4 < designed(example(d=1, gamma=best, filter_method=method), 5)["gamma"] <= best
    assert (best < 0.375) == (method == "lmi")


@pytest.mark.parametrize("method", ["lmi", "minimum_variance"])
@pytest.mark.parametrize(("Theta", "tick"), [(0.05, 0), ("1 - 0.9999*step(k - 3)", 3)])
def test_a_theta_that_cannot_be_kept_is_refused(method, Theta, tick):
    with pytest.raises(InputError, match=f"'Theta'.*at tick {tick}, the covariance is above Theta"):
        designed(example(d=1, Theta=Theta, filter_method=method), 5)


@pytest.mark.parametrize("error", [5, 1e200])
def test_a_solver_that_is_wrong_is_caught(monkeypatch, error):
    def wrong(system, *_):
        gains = system.zero_gains()
        return gains._replace(GH=gains.GH + error, K=gains.K + error)

    monkeypatch.setattr(designing, "lmi_gains", wrong)
    assert designed(example(), 5)["found_by"] == "minimum_variance"


def test_given_gains_are_checked():
    ours = designed(example(filter_method="minimum_variance"), 6)
    again = designed(example(filter_method="given", **{f"filter_{name}": ours[name] for name in "GHK"}), 6)
    assert (again["gamma"], again["certified"]) == (ours["gamma"], True)
    assert_array_equal(again["covariance"], ours["covariance"])
    with pytest.warns(EstiflowWarning, match="not certified: at tick 3, the covariance"):
        poor = designed(example(filter_method="given", filter_G="1 + k/9", filter_H=1), 6)
    assert not poor["certified"]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"d": 11}, "2 nodes in 11 slots make 2,048 modes; the limit is 1,024"),
        ({"d": 9999}, r"2\^9999 modes; the limit is 1,024"),
        ({"filter_gamma": ""}, "method lmi needs a level"),
        ({"Theta": "[1 1; 1 1]"}, "positive definite"),
        ({"filter_U": [1, 2]}, "w has 1 and each of 2 slots has 1"),
        ({"filter_S": [1, 0]}, "positive definite"),
        ({"filter_G": 0}, "only method given takes it"),
        ({"filter_method": "given", "filter_G": 0}, "'H': method given needs it"),
        ({"filter_method": "given", "filter_G": 0, "filter_H": np.ones((3, 2, 2))}, "3 gains, for 4 modes"),
        ({"filter_method": "given", "filter_G": 0, "filter_H": np.ones((3, 4, 2, 2))}, "covers 3 samples"),
        ({"model_A": "1e10*eye(2)", "filter_method": "minimum_variance"}, "at tick 8, the second moments"),
    ],
)
def test_bad_settings_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        check(example(**values))


def test_a_level_so_small_that_it_overflows_is_refused_like_any_other():
    with pytest.raises(InputError, match=r"at tick 0, the level rises .* the best level found is gamma = 0\.3"):
        run(example(gamma=1e-320), steps=2, runs=1)


@pytest.mark.parametrize("n", [1, 3])
def test_the_example_and_its_scopes_follow_the_models_size(n):
    model = {"model_A": f"0.7*eye({n})", "model_B": 1, "model_C": 1, "model_D": 0, "model_L": 1}
    linear = {"model_f": 0, "model_g": 0, "model_Gamma": 0, "plant_amplitude": ""}
    rest = {"network_transitions": "", "network_E": 1, "filter_method": "minimum_variance", "gamma": 20, "Theta": 5}
    result = run(example(**model | linear | rest), steps=4, runs=3)
    assert_array_equal(curves(result, "scope", f"z{n}")["filter.z_hat"].y, result["z_hat"][0, :, -1])
    assert_allclose(curves(result, "variance", f"MSE of x{n}")["zero"].y, np.square(result["state"][..., -1]).mean(0))


def test_too_long_a_horizon_is_refused_at_once():
    with pytest.raises(InputError, match="over 1,000,000 samples and 4 modes"):
        run(graph_of(*random_setting(0)), steps=1_000_000, record=False)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("sampler -> filter.received", "network.output -> filter.received", "insert a sampler with period 4"),
        ("sampler -> filter.received", "plant.output -> filter.received", "the `output` of a markov_protocol"),
        ("network.nodes -> filter", "sampler -> filter", "the `nodes` of a markov_protocol"),
        ("{type: sampler, period: d}", "{type: delay}", "have been delayed"),
    ],
)
def test_wiring_that_the_theory_does_not_cover_is_refused(tmp_path, old, new, cause):
    path = tmp_path / "graph.yaml"
    example("hinf-slots").save(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        check(path)


def test_a_design_is_cached_and_shows_progress(tmp_path, monkeypatch):
    monkeypatch.setenv("ESTIFLOW_CACHE", str(tmp_path))

    def solves(**values):
        document, shown = document_of(example(d=1, **values)), []
        document.options["steps"] = document.options["steps"]._replace(text="3")
        simulation = Simulation(
            document, record=False, scopes=False, warn=print, preparing=lambda *now: shown.append(now)
        )
        simulation.advance()
        return [done for what, done, _ in shown if "Solving" in what], simulation.reports()["filter"]["H"]

    (fresh, gains), (again, same) = solves(), solves()
    assert (fresh, again) == ([0, 1, 2, 3], [])
    assert_array_equal(same, gains)
    (stored,) = tmp_path.iterdir()
    for damage in (b"", stored.read_bytes()[:200]):
        stored.write_bytes(damage)
        assert solves()[0] == fresh
    assert solves(model_W=0.5)[0] == solves(gamma=0.8)[0] == fresh
    other = min(set(tmp_path.iterdir()) - {stored})
    other.replace(stored)  # sound, but another problem's
    assert_array_equal(solves()[1], gains)
    stored.unlink()
    stored.mkdir()  # can be neither read nor replaced
    assert_array_equal(solves()[1], gains)
