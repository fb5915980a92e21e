"""Nodes that cooperate, held against their papers' equations written node by node."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network_support import kalman, refusal
from numpy.testing import assert_allclose, assert_array_equal
from plugging import never_in_python, own_folder_and_plugins  # noqa: F401

from estiflow.blocks import DistributedGaussianFilter, check_block
from estiflow.framework import EstiflowWarning, Gaussian, RunError, load, load_plugin, run
from estiflow.framework.engine import batches, simulation
from support import build, write_log

inv = np.linalg.inv
A, G, Q, P0 = np.array([[1, 0.2], [-0.1, 0.97]]), np.array([0, 1.0]), 0.1 * np.eye(2), 2 * np.eye(2)
MODEL = {"A": A, "G": "[0; 1]", "C": [1, 0], "Q": 0.1, "R": 1, "P0": 2}
SENSOR = {"C": "[cos(copy), sin(copy)]", "R": "0.1*copy"}
GAUSSIAN = ["consensus_filter", "kalman_consensus_filter"]
ELLIPSOIDS = "cooperative_ellipsoid_filter"


def network(filter="consensus_filter", nodes=5, model=MODEL, sensor=SENSOR, lost=0.2, plant="plant", **links):
    blocks = {
        "model": ("bounded_model" if "S" in model else "linear_model", model), "plant": plant,
        "sensor": ("sensor", sensor | {"copies": nodes}), "filter": filter,
        "loss": ("bernoulli_loss", {"probability": lost, "copies": nodes}),
        "links": ("topology", {"nodes": nodes} | links),
    }  # fmt: skip
    wires = ["model -> plant, sensor.model, filter", "plant.state -> sensor.state", "sensor.output -> loss"]
    wires += ["loss -> filter", "links -> filter"]
    if "G" in model:
        blocks["u"] = "expression", {"value": "sin(k)"}
        wires += ["u -> plant.input, filter.input"]
    return build(blocks, wires, state="plant.state", packets="loss", links="links", estimates="filter.estimate")


def on_logs(y, filter, model=None, sensor=None, **links):
    """`y` has a row for each sample, and a column for each node."""
    y = np.array(y, float)
    for j in range(y.shape[1]):
        write_log(Path(f"node{j + 1}.csv"), y[:, j])
    model = {"A": 1, "C": 1, "Q": 1, "R": 1, "P0": 1} | (model or {})
    copies = {"copies": y.shape[1]}
    blocks = {
        "model": ("linear_model", model), "log": ("log_file", {"file": "node{copy}.csv"} | copies), "filter": filter,
        "sensor": ("sensor_model", {"R": model["R"]} | (sensor or {}) | copies),
    }  # fmt: skip
    wires = ["model -> filter", "log -> sensor.packets", "sensor.output -> filter"]
    if filter != "central_filter":
        blocks["links"], wires = ("topology", {"nodes": y.shape[1]} | links), [*wires, "links -> filter"]
    return build(blocks, wires, estimates="filter.estimate")


def each_tick(result, number):
    """For one run: the tick, each node's (y, C, R), and each node's list of (sender, age, weight)."""
    port = result._streams["links"].port
    for k, (y, ages) in enumerate(zip(result["packets"].y[number], result["links"].age[number], strict=True)):
        degrees = np.bincount(port.receivers[ages != -2], minlength=port.nodes)
        heard = [[] for _ in range(port.nodes)]
        for r, j, age in zip(port.senders, port.receivers, ages, strict=True):
            heard[j] += [(r, age, 1 / (1 + max(degrees[r], degrees[j])))] * int(age >= 0)
        C = [np.array([np.cos(j + 1), np.sin(j + 1)]) * ~np.isnan(y[j]) for j in range(port.nodes)]
        yield k, [(np.nan_to_num(y[j]), C[j], 0.1 * (j + 1)) for j in range(port.nodes)], heard


def ahead(x, P, k):
    return A @ x + G * np.sin(k - 1), A @ P @ A.T + Q


def test_the_reference_values():
    graph = on_logs([[2, 4]] * 2, "consensus_filter", {"A": "eye(2)"}, {"C": "row(eye(2), copy)"})
    x, P = run(graph)["estimates"]
    assert_allclose(x[0], [[[2 / 3, 4 / 3]] * 2, [[14 / 11, 28 / 11]] * 2])
    assert_allclose(P[0, :, 0], [2 / 3 * np.eye(2), 10 / 11 * np.eye(2)], atol=1e-12)


@pytest.mark.usefixtures("never_in_python")
@pytest.mark.parametrize(
    ("rounds", "links"),
    [
        (1, {"loss": 0.3}),
        (3, {"shape": "grid", "loss": 0.2}),
        (0, {}),
        (2, {"directed": True, "probabilities": [0.3, 0.2, 0.3]}),
        (1, {"delay": 2, "shape": "line"}),
        (2, {"nodes": 3, "adjacency": "[0 1 mod(k,2); 1 0 0; k>5 1 0]"}),
        (1, {"nodes": 19, "shape": "star", "loss": 0.02}),
    ],
    ids=str,
)
def test_consensus_on_information(rounds, links):
    result = run(network(("consensus_filter", {"rounds": rounds}), **links), steps=12, runs=2)
    nodes = result["estimates"].x.shape[2]
    beliefs, sent = [(np.zeros(2), P0)] * nodes, []
    for k, sensors, heard in each_tick(result, 1):
        beliefs = [ahead(*each, k) for each in beliefs] if k else beliefs
        sent = [[ahead(*each, k) for each in older] for older in sent]
        pairs = [
            (inv(P) @ x + C * y / R, inv(P) + np.outer(C, C) / R)
            for (x, P), (y, C, R) in zip(beliefs, sensors, strict=True)
        ]
        for _ in range(rounds):
            last = [(inv(Y) @ q, inv(Y)) for q, Y in pairs]
            for j, (q, Y) in enumerate(list(pairs)):
                others = [(weight, *[last, *sent][age][r]) for r, age, weight in heard[j]]
                pairs[j] = (
                    q + sum(w * (inv(P) @ x - q) for w, x, P in others),
                    Y + sum(w * (inv(P) - Y) for w, _, P in others),
                )
        beliefs, sent = [(inv(Y) @ q, inv(Y)) for q, Y in pairs], [last, *sent] if rounds else []
        assert_allclose(result["estimates"].x[1, k], [x for x, _ in beliefs], atol=1e-9)
        assert_allclose(result["estimates"].P[1, k], [P for _, P in beliefs], atol=1e-9)
    assert result.reports["filter"]["bound"] == "proved"


@pytest.mark.usefixtures("never_in_python")
@pytest.mark.parametrize("method", ["paper", "bounded"])
def test_the_kalman_consensus_filter(method):
    result = run(network(("kalman_consensus_filter", {"method": method}), loss=0.2), steps=12, runs=2)
    beliefs = [(np.zeros(2), P0)] * 5
    for k, sensors, heard in each_tick(result, 1):
        priors, beliefs = [ahead(*each, k) for each in beliefs] if k else beliefs, []
        for j, (x, P) in enumerate(priors):
            near = [sensors[j], *(sensors[r] for r, *_ in heard[j])]
            u, U = sum(C * y / R for y, C, R in near), sum(np.outer(C, C) / R for _, C, R in near)
            if method == "paper":
                M, drawn = inv(inv(P) + U), sum((priors[r][0] - x for r, *_ in heard[j]), 0 * x)
                beliefs.append((x + M @ (u - U @ x) + 0.1 / (1 + np.linalg.norm(P)) * P @ drawn, M))
            else:
                shares = [(1 - sum(w for *_, w in heard[j]), x, P), *((w, *priors[r]) for r, _, w in heard[j])]
                M = inv(U + sum(w * inv(P) for w, _, P in shares))
                beliefs.append((M @ (u + sum(w * inv(P) @ x for w, x, P in shares)), M))
        assert_allclose(result["estimates"].x[1, k], [x for x, _ in beliefs], atol=1e-9)
        assert_allclose(result["estimates"].P[1, k], [P for _, P in beliefs], atol=1e-9)
    assert result.reports["filter"]["bound"].startswith("approximate" if method == "paper" else "proved")


def test_the_central_filter_is_the_kalman_filter_on_all_the_packets():
    graph = network(sensor={"C": "[cos(copy), sin(copy)]", "R": "0.1*copy + 0*k"})
    graph.add("central", "central_filter")
    for source in ("model", "loss", "u"):
        graph.connect(source, "central" + ".input" * (source == "u"))
    graph.record(central="central")
    result, j = run(graph, steps=20, runs=2), np.arange(1, 6)
    C, pushes = np.column_stack([np.cos(j), np.sin(j)]), np.sin(np.arange(20))[:, None] * G
    x, P = kalman(result["packets"].y[1], A, C, Q, np.diag(0.1 * j), P0, pushes)
    assert_allclose(result["central"].x[1], x, atol=1e-10)
    assert_allclose(result["central"].P[1], P, atol=1e-10)
    assert result.reports["central"]["bound"] == "proved"


@pytest.mark.parametrize("filter", GAUSSIAN)
@pytest.mark.parametrize("links", [{"loss": 0.3}, {"loss": 0.1, "probabilities": [0.4, 0.3, 0.3]}], ids=str)
def test_a_ring_follows_an_unstable_state_that_no_node_could(filter, links):
    model, sensor = {"A": "1.05*eye(4)", "C": 1, "Q": 0.1, "R": 1}, {"C": "row(eye(4), copy)", "R": 0.1}
    plant = "plant", {"recentre": True}
    result = run(network(filter, 4, model, sensor, plant=plant, directed=True, **links), steps=250, runs=40)
    x, P = (each[:, 50:] for each in result["estimates"])
    variances = np.diagonal(P, axis1=3, axis2=4)
    assert variances[:, 100:].mean() < 1.2 * variances[:, :100].mean() < 12
    ratios = (np.square(x - result["state"][:, 50:, None]) / variances).mean(axis=1)
    assert (ratios.mean(axis=0) < 1 + 3 * ratios.std(axis=0) / 40**0.5).all()  # a node's own state is all but exact


def test_the_papers_gain_diverges_there():
    model, sensor = {"A": "1.05*eye(4)", "C": 1, "Q": 0.1, "R": 1}, {"C": "row(eye(4), copy)", "R": 0.1}
    graph = network(("kalman_consensus_filter", {"method": "paper"}), 4, model, sensor, directed=True)
    with pytest.warns(EstiflowWarning, match="diverges"):
        assert run(graph, steps=200)["estimates"].P.max() > 1e8


@pytest.mark.parametrize("filter", GAUSSIAN)
@pytest.mark.parametrize(("prior", "R"), [(1e12, 1), (1e16, 1), (1e8, 1e-6), (1, 1e-12), (1, 0)])
def test_a_covariance_that_is_thin_across_the_axes_stays_honest(filter, prior, R):
    model = {"A": "[0.9 0.3 0; -0.3 0.9 0.1; 0 0.2 0.8]", "C": 1, "Q": 1, "R": 1, "P0": prior}
    sensor = {"C": "row([1 2 3; 2 -1 1; 1 1 -2], copy)", "R": R}
    result = run(network(filter, 3, model, sensor, loss=0.1), steps=12, runs=100)
    x, P = result["estimates"]
    errors = (x - result["state"][:, :, None])[..., None]
    assert (errors * np.linalg.solve(P, errors)).sum(axis=(3, 4)).mean(axis=(0, 1)).max() < 3
    assert np.linalg.eigvalsh(P).min() > 0


@pytest.mark.parametrize("filter", GAUSSIAN)
def test_a_vague_prior_on_a_moving_target_stays_honest(filter):
    model = {"A": "[1 0.1; 0 0.98]", "C": 1, "Q": 0.01, "R": 1, "P0": 1e16}
    result = run(network(filter, 4, model, {"C": [1, 0], "R": 1}), steps=12, runs=100)
    x, P = result["estimates"]
    assert (np.square(x - result["state"][:, :, None]) / np.diagonal(P, axis1=3, axis2=4)).mean() < 1


def test_the_ellipsoids_are_about_as_small_in_any_units():
    def half_widths(units):
        model = {"A": "1.02*eye(4)", "C": 1, "S": 0.01 * units**2, "R": 1, "P0": units**2}
        sensor = {"C": f"row(diag({(1 / units).tolist()}), copy)", "R": 0.01}
        P = run(network(ELLIPSOIDS, 4, model, sensor, directed=True), steps=150, runs=3)["estimates"].P
        return (np.sqrt(np.diagonal(P[:, 50:], axis1=3, axis2=4)) / units).mean(axis=(0, 1, 2))

    assert_allclose(half_widths(np.array([1, 1e6, 1e-6, 1e3])), half_widths(np.ones(4)), rtol=0.1)


@pytest.mark.parametrize(("nodes", "plain"), [(2, 0.27), (4, 0.75)])
def test_the_ellipsoids_are_no_larger_than_the_plain_version(nodes, plain):
    graph = load("cooperative-bounds")
    for name, value in {"nodes": nodes, "A": f"1.02*eye({nodes})", "C": f"eye({nodes})", "loss": 0}.items():
        graph.set(name, value)
    result = run(graph, runs=20)
    assert np.sqrt(np.diagonal(result["estimates"].P[:, 20:], axis1=3, axis2=4).max()) < plain


def test_a_stable_state_that_no_node_measures_stays_bounded():
    model = {"A": "0.9*eye(2)", "C": [1, 0], "S": 1, "R": 1}
    P = run(network(ELLIPSOIDS, 3, model, {"C": [1, 0], "R": 1e-4}), steps=1500, runs=3)["estimates"].P[..., 1, 1]
    assert P[:, 1000:].max() < 1.5 * P[:, 500:1000].max()


@given(
    st.sampled_from(["ring", "line", "star", "grid", "random_geometric"]),
    st.integers(1, 6),
    st.booleans(),
    st.sampled_from([0, 0.3, 0.9, 1]),
    st.sampled_from([[1], [0.3, 0.3, 0.3]]),
    st.sampled_from([1e-6, 1, 1e6]),
    st.sampled_from([0, 1e-12, 1e-2, 1e4]),
    st.sampled_from([0, 1e-12, 1e-2, 1e4]),
    st.sampled_from([0, 1e6]),
)
def test_no_state_escapes(shape, nodes, directed, loss, delays, unit, S, R, offset):
    model = {"A": A, "C": [1, 0], "S": S * unit**2, "R": 1, "P0": unit**2, "x0": offset * unit}
    sensor, plant = {"C": SENSOR["C"], "R": R * unit**2, "draw": "surface"}, ("plant", {"draw": "surface"})
    links = {"shape": shape, "directed": directed, "loss": loss, "probabilities": delays}
    graph = network((ELLIPSOIDS, {"rounds": 1 + directed}), nodes, model, sensor, plant=plant, **links)
    graph.add("containment", "containment")
    graph.connect("plant.state", "containment.truth")
    graph.connect("filter", "containment.estimate")
    reports = run(graph, steps=40, runs=3).reports
    assert {each["escapes"] for each in reports["containment"].values()} == {0}
    assert reports["filter"]["bound"] == "proved"


def test_a_noise_outside_its_bound_voids_the_guarantee():
    model, plant = {"A": A, "C": [1, 0], "S": 0.01, "R": 1}, ("plant", {"w": "5*(k == 9)"})
    with pytest.warns(EstiflowWarning):
        result = run(network(ELLIPSOIDS, model=model, plant=plant), steps=20)
    assert any("block 'filter'" in each and "void" in each for each in result.warnings)
    assert result.reports["filter"]["bound"].startswith("not proved")


@pytest.mark.parametrize("filter", [*GAUSSIAN, "central_filter"])
class TestEdgeCases:
    def test_a_gap(self, filter):
        assert_allclose(run(on_logs([[2], [np.nan], [2]], filter))["estimates"].x.ravel(), [1, 1, 12 / 7])

    def test_a_vague_prior(self, filter):
        x, P = run(on_logs([[1], [3]], filter, {"P0": 1e16, "Q": 0}))["estimates"]
        assert_allclose([x.ravel()[1], P.ravel()[1]], [2, 0.5])

    def test_a_vague_prior_that_no_one_sensor_settles(self, filter):
        graph = on_logs([[3, -1]] * 40, filter, {"A": "eye(2)", "P0": 1e16, "Q": 0}, {"C": "[1, 3 - 2*copy]"})
        assert_allclose(run(graph)["estimates"].x[0, -1].reshape(-1, 2)[0], [1, 2], atol=1e-3)

    def test_a_state_that_is_known(self, filter):
        x, P = run(on_logs([[1, 3]] * 3, filter, {"P0": 0, "Q": 0, "x0": 5}))["estimates"]
        assert_allclose(x, 5)
        assert P.max() < 1e-20

    def test_an_exact_sensor(self, filter):
        x, P = run(on_logs([[2, 7], [3, 7]], filter, sensor={"R": "copy - 1"}))["estimates"]
        assert_allclose(x[0].reshape(2, -1).T, [[2, 3]] * (x.size // 2))
        assert P.max() < 1e-11

    @pytest.mark.filterwarnings("ignore:.*diverges")
    def test_an_overflow(self, filter):
        with pytest.raises(RunError, match=r"block 'filter(\[1\])?': at tick 15\d") as raised:
            run(on_logs([[1, 1]] + [[np.nan] * 2] * 300, filter, {"A": 10}))
        assert raised.value.result.steps > 150


@pytest.mark.parametrize("filter", [*GAUSSIAN, ELLIPSOIDS])
def test_no_number_depends_on_frames_or_batches(filter, monkeypatch):
    model = {"A": A, "C": [1, 0], "S": 0.1, "R": 1} if filter == ELLIPSOIDS else MODEL
    graph = network(filter, model=model, loss=0.2, probabilities=[0.5, 0.5])
    whole = run(graph, steps=15, runs=5)
    monkeypatch.setattr(simulation, "_LONGEST_FRAME", 4)
    monkeypatch.setattr(batches, "_MOST_ROWS", 10)
    np.testing.assert_equal(dict(run(graph, steps=15, runs=5)), dict(whole))


def test_each_nodes_prediction_closes_a_loop_to_its_trigger():
    model = {"A": A, "C": [1, 0], "Q": 0.1, "R": 1}
    blocks = {
        "model": ("linear_model", model), "plant": "plant", "sensor": ("sensor", SENSOR | {"copies": 3}),
        "trigger": ("event_trigger", {"rule": "innovation", "copies": 3}), "links": ("topology", {"nodes": 3}),
        "filter": "consensus_filter",
    }  # fmt: skip
    wires = ["model -> plant, sensor.model, filter", "plant.state -> sensor.state", "sensor.output -> trigger.input"]
    wires += ["sensor.model -> trigger", "filter.prediction -> trigger.prediction", "trigger -> filter"]
    recorded = {"y": "sensor.output", "sent": "trigger", "before": "filter.prediction", "after": "filter"}
    result, j = run(build(blocks, [*wires, "links -> filter"], **recorded), steps=30, runs=2), np.arange(1, 4)
    (x, P), C = result["before"], np.column_stack([np.cos(j), np.sin(j)])
    z = (result["y"].y - (x * C).sum(axis=3)) / np.sqrt(np.einsum("ja,rtjab,jb->rtj", C, P, C) + 0.1 * j)
    assert_array_equal(result["sent"].arrived, np.abs(z) > 1)
    assert_allclose(x[:, 1:], result["after"].x[:, :-1] @ A.T)
    assert "silence for a loss" in result.reports["filter"]["bound"]


@pytest.mark.parametrize("filter", ["central_filter", "kalman_consensus_filter"])
def test_one_sensor_that_is_heard_twice_is_not_counted_as_two_in_silence(filter):
    graph = network(filter if filter != "central_filter" else "consensus_filter", sensor={"C": [1, 0], "R": 1})
    graph.set("sensor.copies", "")
    graph.add("central", "central_filter")
    graph.connect("model", "central")
    graph.connect("loss", "central")
    graph.connect("u", "central.input")
    with pytest.warns(EstiflowWarning, match="independent"):
        reports = run(graph, steps=3).reports
    assert reports["filter"]["bound"].startswith("proved" if filter == "central_filter" else "not proved")
    assert reports["central"]["bound"].startswith("not proved")


class Diffusion(DistributedGaussianFilter):
    """Averages the estimates, and claims the mean of their covariances."""

    def hear(self, belief, messages, weights):
        x, P = belief
        for other, weight in zip(messages, weights, strict=True):
            x, P = x + weight * (other.x - belief.x), P + weight * (other.P - belief.P)
        return Gaussian(x, P)


class Gossip(DistributedGaussianFilter):
    """It takes its neighbours' estimates for independent ones."""

    def hear(self, belief, messages, weights):
        Y = inv(belief.P) + sum(inv(other.P) for other in messages)
        return Gaussian(inv(Y) @ (inv(belief.P) @ belief.x + sum(inv(P) @ x for x, P in messages)), inv(Y))


@pytest.mark.filterwarnings("ignore:check_block has remarks")
def test_the_conformance_check_judges_every_node():
    check_block(Diffusion, runs=50)
    with pytest.raises(AssertionError, match=r"consistency: .*estimate\["):
        check_block(Gossip, runs=50)


def test_a_plugins_mistake_names_its_node():
    class Fails(DistributedGaussianFilter):
        def send(self, belief):
            return belief.x

        def hear(self, belief, messages, weights):
            return None if (self.node, self.k) == (2, 4) else belief

    load_plugin(Fails)
    with pytest.raises(RunError, match=r"block 'filter\[3\]': at tick 4 of run 0, `hear` must return Gaussian"):
        run(network("fails"), steps=9)
    with pytest.raises(Exception, match="need a method `carry`"):
        run(network("fails", delay=1), steps=9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"links.nodes": 4}, "it has 4 nodes, but 'packets' brings 5"),
        ({"filter.copies": 5}, "takes no copies"),
        ({"sensor.noise": "bounded"}, "does not fit a Gaussian model"),
        ({"links.period": 2, "links.delay": 1}, "its period must be the model's"),
        ({"links.nodes": 10**5, "links.shape": "complete"}, "links; the limit is"),
    ],
)
def test_impossible_networks_are_refused(changes, cause):
    graph = network()
    for name, value in changes.items():
        graph.set(name, value)
    assert cause in refusal(graph)


def test_a_network_too_large_for_memory_is_refused():
    model, sensor = {"A": "eye(40)", "C": 1, "Q": 1, "R": 1}, {"C": "ones(1, 40)", "R": 1}
    assert "the limit is" in refusal(network(nodes=30_000, model=model, sensor=sensor))
