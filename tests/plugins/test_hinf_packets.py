"""The H-infinity filter on any linear model and any Markov link, against Monte Carlo and the defining equations."""

from dataclasses import replace

import numpy as np
import pytest
from hinf_support import example, graph_of, random_setting
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, eigvalsh

from estiflow.blocks.network.arrival_chains import arrival_chain
from estiflow.blocks.network.loss import BernoulliLoss
from estiflow.framework import EstiflowWarning, InputError, Worth, check, run
from estiflow.framework.engine.plan import make_plan
from estiflow.framework.graph.graph import document_of
from estiflow.plugins.hinf.attenuation import Attenuation, Weights
from estiflow.plugins.hinf.lifted import lift
from estiflow.plugins.hinf.lmi import CAUTIOUS, lmi_gains
from estiflow.plugins.hinf.modes import modes_of_arrivals
from estiflow.plugins.hinf.scope import HinfScope
from support import build

A, C = np.array([[1.05, 0.3], [-0.1, 0.8]]), np.array([[1, 0], [0.5, 1], [0, -1.0]])
Q, R, X0, P0 = np.diag([0.3, 0.1]), np.diag([0.2, 0.5, 0.1]), np.array([40, -30]), np.diag([2, 1.0])
PLAIN = {"A": A, "C": C, "Q": Q, "R": R, "x0": X0, "P0": P0}
BOUNDED = {"A": A, "C": C, "S": Q, "R": R, "x0": X0, "P0": P0}
GROWING = {"A": A / 2, "C": C, "W": Q, "D": C / 3, "f": [0.2, 0.1], "g": [0.3, 0, 0.2], "Gamma": 0.3, "x0": [1, 2]}

ACCESS = "random_access", {"probabilities": [0.5, 0.2, 0.3]}
BERNOULLI = "bernoulli_loss", {"probability": 0.3}
BURSTS = "markov_loss", {"to_bad": 0.2, "to_good": 0.3, "good_loss": 0.1, "bad_loss": 0.8}
MARKOV = {"nodes": [1, 2], "transitions": [[0.2, 0.8], [0.4, 0.6]], "before": 1, "V": 0.3}
LINKS = {
    "none": [],
    "random access": [ACCESS],
    "Round-Robin, then loss": [("round_robin", {"first": 2, "all_at_first": True}), BERNOULLI],
    "random access, then bursts": [ACCESS, BURSTS],
    "one channel, then random access": [("markov_loss", BURSTS[1] | {"each": "component", "shared": True}), ACCESS],
    "bursts": [("markov_loss", {"to_bad": 0.3})],
    "Markov, then loss": [("markov_protocol", MARKOV), BERNOULLI],
    "slots": [("markov_protocol", MARKOV | {"slots": 3}), BERNOULLI],
    "thinned": [("markov_protocol", MARKOV), ("sampler", {"period": 2}), BURSTS],
}


def linked(link, model=("linear_model", PLAIN), blocks=None, wires=(), **parameters):
    stages = {f"link{i}": block for i, block in enumerate(link)}
    ends = ["plant.output", *(name + ".packets" * (kind == "markov_protocol") for name, (kind, _) in stages.items())]
    all_blocks = {"model": model, "plant": "plant", **stages, **(blocks or {})}
    all_blocks["filter"] = "hinf_filter", {"method": "minimum_variance"} | parameters
    targets = [*stages, "filter.packets" + ", kalman.packets" * ("kalman" in all_blocks)]
    lines = ["model -> plant, filter", *(f"{a} -> {b}" for a, b in zip(ends, targets, strict=True)), *wires]
    record = {"x": "plant.state", "packets": ends[-1], "estimate": "filter.estimate", "design": "filter.report"}
    return build(all_blocks, lines, **record, mode="filter.mode", z_hat="filter.z_hat")


def ports(graph, block):
    document = document_of(graph)
    document.options |= document_of("hinf").options
    return make_plan(document, print).nodes[block].ports


def chain_of(link):
    return arrival_chain(ports(linked(link), f"link{len(link) - 1}")["output"], 1)


def assert_covariance_holds(result):
    errors = result["x"] - result["estimate"].x
    products = errors[..., None] * errors[..., None, :]
    spread = products.std(axis=0) / len(errors) ** 0.5
    assert np.abs((products.mean(axis=0) - result["estimate"].P[0]) / spread).max() < 4


@pytest.mark.parametrize("name", LINKS)
def test_the_covariance_is_that_of_monte_carlo(name):
    result = run(linked(LINKS[name]), steps=7, runs=6000)
    assert_covariance_holds(result)
    assert result["design"]["certified"]
    assert result["design"]["bound"] == "true on average over schedules"


@pytest.mark.parametrize("name", ["random access, then bursts", "slots"])
def test_so_it_is_with_noise_that_grows(name):
    assert_covariance_holds(run(linked(LINKS[name], ("stochastic_model", GROWING)), steps=5, runs=10_000))


@pytest.mark.parametrize("name", [name for name in LINKS if name not in ("none", "thinned")])
def test_the_chain_gives_the_chances_of_consecutive_arrivals(name):
    result, chain = run(linked(LINKS[name]), steps=4, runs=4000), chain_of(LINKS[name])
    arrived, patterns = (
        np.broadcast_to(result["packets"].arrived, (4000, 4, 3)),
        np.eye(8)[(chain.ages >= 0) @ [1, 2, 4]],
    )
    assert_array_equal(result["design"]["arrived"][result["mode"][..., 0].astype(int) - 1], arrived)
    seen = np.eye(8)[arrived @ [1, 2, 4]]
    for t, chances in enumerate(chain.chances(3)):
        expected = patterns.T @ (chances[:, None] * chain.entering()[chain.newest]) @ patterns
        counts = seen[:, t].T @ seen[:, t + 1]
        assert (np.abs(counts - 4000 * expected) <= 4.5 * np.sqrt(4000 * expected)).all()


def test_under_random_access_it_solves_the_riccati_equation_of_each_node():
    design, P = run(linked([ACCESS], ("bounded_model", BOUNDED)), steps=100)["design"], P0 / 4
    for found in design["covariance"]:
        assert_allclose(found, P, rtol=1e-9, atol=1e-12)
        learnt = [np.outer(P @ c, P @ c) / (c @ P @ c + r / 5) for c, r in zip(C, np.diag(R), strict=True)]
        P = A @ (P - np.average(learnt, 0, ACCESS[1]["probabilities"])) @ A.T + Q / 4


@pytest.mark.parametrize(
    "model",
    [
        ("linear_model", PLAIN | {"N": 0.05 * C.T, "feedthrough": [[1], [2], [3]], "A": f"cos(k) * {A.tolist()}"}),
        ("bounded_model", BOUNDED | {"E": 0.1, "tau1": 2}),
        ("stochastic_model", GROWING | {"Gamma": 0}),
    ],
)
def test_on_a_fixed_schedule_it_is_the_kalman_predictor(model):
    blocks = {"kalman": "kalman_filter", "u": ("gaussian_noise", {"mean": [3]})}
    wires = ["model -> kalman", "u -> plant.input, filter.input, kalman.input"]
    graph = linked([("round_robin", {})], (model[0], model[1] | {"G": [[1], [0.5]]}), blocks, wires)
    graph.record(kalman="kalman.prediction", prediction="filter.prediction")
    result = run(graph, steps=12, runs=2, frame_size=5)
    for ours, same, theirs in zip(result["estimate"], result["prediction"], result["kalman"], strict=True):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)
        assert_array_equal(ours, same)
    assert_allclose(result["z_hat"], result["estimate"].x)


def test_through_received_it_follows_a_known_input_and_old_samples():
    blocks = {"model": ("linear_model", PLAIN | {"G": [[1], [0.5]]}), "plant": "plant"}
    blocks |= {"u": ("gaussian_noise", {"mean": [30]}), "network": ("markov_protocol", MARKOV | {"slots": 2})}
    blocks |= {"filter": ("hinf_filter", {"method": "minimum_variance"})}
    wires = ["model -> plant, filter", "u -> plant.input, filter.input", "plant.output -> network"]
    wires += ["network.output -> filter.received", "network.nodes -> filter.nodes"]
    assert_covariance_holds(run(build(blocks, wires, x="plant.state", estimate="filter.estimate"), steps=6, runs=6000))


def worst_ratio(chain, gains, U, S):
    """The level of e+ = A e + w - H (C e + v), over every path of outcomes, each with its own disturbances."""
    outcomes, levels = len(chain.within), []
    count = 2 + 5 * sum(outcomes**t for t in range(len(gains) - 1))
    for first in np.flatnonzero(chain.chances(1)[0]):
        columns, weights, paths = iter(np.eye(count)[2:].reshape(-1, 5, count)), [S], [(1.0, first, np.eye(2, count))]
        energy = np.eye(count, 2) @ np.eye(2, count)
        for H in gains[:-1]:
            following = []
            for chance, outcome, e in paths:
                (w, v), arrived = np.split(next(columns), [2]), chain.ages[outcome, :, None] >= 0
                after = A @ e + w - H[outcome] @ (arrived * (C @ e + v))
                energy += chance * after.T @ after
                weights.append((chance or 1) * U)
                shares = chain.entering()[chain.newest[outcome]]
                following += [(chance * share, then, after) for then, share in enumerate(shares)]
            paths = following
        levels.append(eigvalsh(energy, block_diag(*weights))[-1] ** 0.5)
    return max(levels)


@pytest.mark.parametrize("name", ["random access", "Round-Robin, then loss", "one channel, then random access"])
@pytest.mark.parametrize("method", ["minimum_variance", "lmi"])
def test_the_level_is_the_worst_case_over_all_disturbances(name, method):
    U, S, chain = np.diag([1, 2, 3, 0.5, 1]), np.diag([0.5, 2]), chain_of(LINKS[name])
    design = run(linked(LINKS[name], method=method, gamma=4, U=U, S=S), steps=3)["design"]
    modes = [design["arrived"].tolist().index(row) for row in (chain.ages >= 0).tolist()]
    assert design["gamma"] == pytest.approx(worst_ratio(chain, design["H"][:, modes], U, S), rel=2e-7)
    assert design["found_by"] == method


@pytest.mark.parametrize(("name", "form"), [("random access, then bursts", "observer"), ("slots", "arrived")])
def test_whatever_solves_the_inequalities_reaches_their_level(name, form):
    """Near the lowest gamma that has a solution, and with one gain for all the outcomes of a mode."""
    graph = linked(LINKS[name], ("linear_model", PLAIN | {"A": A / 2, "x0": 0}))
    modes = modes_of_arrivals(ports(graph, "link1")["output"], 1)
    system = lift(ports(graph, "model")["model"], modes, form, 3)
    weights, low, high, tightest = Weights(np.eye(system.sizes.disturbances), np.eye(2)), 0.5, 8, 0
    for _ in range(4):
        gamma = (low * high) ** 0.5
        gains = lmi_gains(system, weights, gamma, None, CAUTIOUS, lambda *_: None)
        low, high = (gamma, high) if len(gains.K) < 3 else (low, gamma)
        if len(gains.K) == 3:
            assert_array_equal(gains.GH, gains.GH[:, modes.outcomes[modes.of_outcome]])
            tightest = max(tightest, Attenuation(system, weights, gains).smallest() / gamma)
    assert 0.6 < tightest <= 1


def test_given_gains_are_those_of_an_observer():
    ours = run(linked([ACCESS, BURSTS]), steps=5, runs=3)
    again = run(linked([ACCESS, BURSTS], method="given", H=ours["design"]["H"]), steps=5, runs=3)
    assert again["design"]["gamma"] == ours["design"]["gamma"]
    assert_array_equal(again["estimate"].x, ours["estimate"].x)


def test_its_prediction_closes_a_loop_round_an_unstable_plant():
    """Left alone, the state would pass 1e75, where no design can follow it."""
    model = "linear_model", {"A": 3, "G": 1, "Q": 1, "R": 1, "x0": 5}
    blocks = {"parts": "estimate_parts", "law": ("gain", {"gain": -3})}
    wires = ["filter.prediction -> parts", "parts.x -> law", "law -> plant.input, filter.input"]
    result = run(linked([("bernoulli_loss", {"probability": 0.002})], model, blocks, wires), steps=170, runs=100)
    errors, P = (result["x"] - result["estimate"].x)[:, 20:], result["estimate"].P[0, -1].item()
    assert np.square(errors).mean() == pytest.approx(P, rel=0.06)
    assert np.abs(result["x"]).max() < 300
    assert result["design"]["certified"]
    assert result["design"]["zero_filter"]["gamma"] == np.inf


def test_it_follows_a_recentred_plant():
    graph = linked([ACCESS])
    fixed = run(graph, steps=20, runs=2)
    graph.set("plant.recentre", True)
    moving = run(graph, steps=20, runs=2)
    assert_allclose(moving["x"] - moving["estimate"].x, fixed["x"] - fixed["estimate"].x, atol=1e-10)


@pytest.mark.parametrize(
    ("link", "model", "cause"),
    [
        ([("try_once_discard", {})], ("linear_model", PLAIN), "not known to arrive by a Markov chain"),
        (
            [("bernoulli_loss", {"probability": "1/(k + 2)"}), ACCESS],
            ("linear_model", PLAIN),
            "probabilities are fixed",
        ),
        ([ACCESS, ("delay", {})], ("linear_model", PLAIN), "not known to arrive"),
        ([("bernoulli_loss", {"each": "component"})], ("linear_model", {"A": np.eye(11), "Q": 1, "R": 1}), "1,024"),
        ([], ("nonlinear_model", {"states": "a", "f": "sin(a)", "Q": 1, "R": 1}), "needs linear dynamics"),
    ],
)
def test_what_the_theory_does_not_cover_is_refused(link, model, cause):
    with pytest.raises(InputError, match=cause):
        run(linked(link, model), steps=2)


def test_so_are_a_wired_matrix_and_an_input_beside_growing_noise():
    source = {"source": ("expression", {"value": 1})}
    wired = "linear_model", {"A": 0.5, "Q": 1, "R": 1, "wired": "R"}
    with pytest.raises(InputError, match="designed before the run"):
        run(linked([], wired, source, ["source -> model.R"]), steps=2)
    growing = "stochastic_model", GROWING | {"G": [[1], [0]]}
    with pytest.raises(InputError, match="since the noise grows with the state, this filter takes no control input"):
        run(linked([], growing, source, ["source -> plant.input, filter.input"]), steps=2)


def test_it_needs_one_way_in():
    graph = example()
    graph.connect("network.packets", "filter.packets")
    with pytest.raises(InputError, match="either its input `packets`, or both"):
        check(graph)


def test_a_changed_schedule_forgets_its_chain():
    packets = ports(linked([ACCESS]), "link0")["output"]
    with pytest.raises(InputError, match="not known"):
        arrival_chain(replace(packets, schedule=replace(packets.schedule, delivery=None)), 1)


def test_a_nominal_model_certifies_nothing():
    design = run(linked([ACCESS], ("uncertain_model", PLAIN | {"dA": 0.1 * A})), steps=3)["design"]
    assert not design["certified"]
    assert design["verdict"] == "not certified: it takes the nominal model for the uncertain one"


def test_nor_does_a_model_that_is_not_the_plants(monkeypatch):
    drawn = []
    monkeypatch.setattr(HinfScope, "finish", lambda _, trace: drawn.append(trace) or trace)
    blocks = {"true": ("linear_model", PLAIN | {"Q": 9 * Q}), "model": ("linear_model", PLAIN), "plant": "plant"}
    blocks |= {"filter": ("hinf_filter", {"method": "minimum_variance", "Theta": 50}), "scope": "hinf_scope"}
    wires = ["true -> plant", "model -> filter", "plant.output -> filter.packets", "plant.state -> scope.truth"]
    with pytest.warns(EstiflowWarning, match="process noise is larger"):
        result = run(build(blocks, [*wires, "filter.estimate -> scope.estimate"], design="filter.report"), steps=3)
    assert not result["design"]["certified"]
    assert {line.__claim__.worth for line in drawn if "Theta" in line.label} == {Worth.VOID}


def test_nor_does_a_second_network_in_front():
    model, network = random_setting(0)
    blocks = {"model": ("stochastic_model", model), "plant": "plant", "first": ("markov_protocol", network)}
    blocks |= {"second": ("markov_protocol", network), "filter": ("hinf_filter", {"method": "minimum_variance"})}
    wires = ["model -> plant, filter", "plant.output -> first", "first.output -> second"]
    wires += ["second.output -> filter.received", "second.nodes -> filter.nodes"]
    with pytest.warns(EstiflowWarning, match="the network adds noise"):
        assert not run(build(blocks, wires, design="filter.report"), steps=3)["design"]["certified"]
    assert run(graph_of(model, network), steps=3)["design"]["certified"]


def test_arrivals_that_the_chain_rules_out_void_it(monkeypatch):
    monkeypatch.setattr(BernoulliLoss, "_passing", lambda _, k: np.tile(k[:, None] != 2, (1, 1, 3)))
    with pytest.warns(EstiflowWarning, match="rules out"):
        result = run(linked([("bernoulli_loss", {"probability": 0})]), steps=5)
    assert not result["design"]["certified"]
    assert_allclose(result["estimate"].x[0, 3], A @ result["estimate"].x[0, 2])


def test_a_given_disturbance_leaves_the_level_certified():
    design = run(example(filter_method="minimum_variance", plant_w="sin(k)"), steps=3, runs=1)["design"]
    assert design["certified"]
    assert design["bound"].startswith("approximate")


def test_it_is_left_out_with_its_network_and_may_be_bypassed(tmp_path):
    path = tmp_path / "graph.yaml"
    graph_of(*random_setting(0)).save(path)
    text = path.read_text()
    path.write_text(text + "disabled: [network]\n")
    with pytest.warns(EstiflowWarning, match="does not run"):
        assert "filter" not in run(path, steps=2).reports
    path.write_text(text + "bypassed: [filter]\n")
    with pytest.warns(EstiflowWarning, match="does not run"):
        result = run(path, steps=2)
    assert_array_equal(result["z_hat"], result["held"])
