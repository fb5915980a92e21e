"""Copies, held against the same graph with each copy's numbers worked out by itself."""

import numpy as np
import pytest
from network_support import MATRICES, TWO_SENSORS, kalman, known_at, refusal
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.io import loadmat

from estiflow.blocks import Channel, GaussianFilter
from estiflow.framework import EstiflowWarning, RunError, load, load_plugin, parameter, run, sweep
from estiflow.framework.engine import batches, grouping, simulation
from estiflow.framework.engine.network_use import network_uses
from estiflow.framework.engine.plan import make_plan
from estiflow.framework.graph.graph import document_of
from estiflow.framework.studies.running import with_options
from support import build, write_log

ROWS = np.array([[1, 0], [0, 1], [1, 0], [1, 1.0]])
MODEL = "linear_model", TWO_SENSORS


def crowd(*links, filter="kalman_filter", sensor=None, count=4):
    """Copies of a sensor, of some links and of a filter, on one plant."""

    def copied(block):
        kind, values = (block, {}) if isinstance(block, str) else block
        return kind, values | {"copies": "N"}

    names = ["sensor.output", *(f"link{i}" for i in range(len(links)))]
    blocks = {
        "model": MODEL, "plant": "plant", "sensor": copied(("sensor", sensor or {"C": "row(C, copy)", "R": 0.2})),
        **dict(zip(names[1:], map(copied, links), strict=True)), "filter": copied(filter),
    }  # fmt: skip
    wires = ["model -> plant, sensor.model", "plant.state -> sensor.state", "sensor.model -> filter.model"]
    wires += [f"{a} -> {b}" for a, b in zip(names, [*names[1:], "filter.packets"], strict=True)]
    graph = build(blocks, wires, state="plant.state", y="sensor.output", packets=names[-1], estimate="filter.estimate")
    graph.define(N=count, C=ROWS)
    return graph


def running(graph):
    return list(make_plan(with_options(graph, steps=1), lambda _: None).nodes)


class Counts(GaussianFilter):
    """It keeps something, and draws."""

    def update(self, belief, y, model):
        return super().update(belief, y + 0 * self.random.normal(), model)


@pytest.mark.parametrize("filter", ["kalman_filter", "unscented_kalman_filter", "counts"])
@pytest.mark.parametrize(
    "links", [["bernoulli_loss"], [("packet_delay", {"probabilities": [0.5, 0.2, 0.2]}), "markov_loss"]], ids=str
)
def test_each_copy_filters_its_own_sensor(filter, links):
    load_plugin(Counts)
    result = run(crowd(*links, filter=filter), steps=20, runs=3)
    assert result["estimate"].P.shape == (3, 20, 4, 2, 2) and result["y"].y.shape == (3, 20, 4)
    assert all(report["bound"] == "proved" for name, report in result.reports.items() if "bound" in report)
    for number in range(3):
        window = result["packets"].y[number]
        known = known_at(window if window.ndim == 3 else window[:, None], 19)
        for j, C in enumerate(ROWS):
            x, P = kalman(known[:, [j]], **MATRICES | {"C": C[None], "R": np.array([[0.2]])})
            assert_allclose(result["estimate"].x[number, -1, j], x[-1], atol=1e-9)
            assert_allclose(result["estimate"].P[number, -1, j], P[-1], atol=1e-9)


def test_copies_that_are_alike_are_one_block():
    assert running(crowd())[2:] == [f"{name}[{which}]" for name in ("sensor", "filter") for which in ("1,3", 2, 4)]
    assert running(crowd("bernoulli_loss", sensor={"R": 1}, count=5000))[2:] == ["sensor", "link0", "filter"]


def sensors(**values):
    blocks = {"model": MODEL, "plant": "plant", "sensor": ("sensor", values)}
    blocks["link"] = "bernoulli_loss", {"copies": values["copies"]}
    wires = ["model -> plant", "plant.state -> sensor.state", "sensor -> link"]
    return build(blocks, wires, state="plant.state", y="sensor", packets="link")


def test_sensors_that_all_differ_are_one_block_and_have_their_own_noise():
    graph = sensors(copies=3000, C="[1, copy]", R="copy^2")
    assert running(graph) == ["model", "plant", "sensor", "link"]
    result, j = run(graph, steps=100), np.arange(1, 3001)
    noise = (result["y"].y[0] - result["state"][0] @ [np.ones(3000), j]) / j
    assert abs(noise.var() - 1) < 0.01 and abs(noise.mean(axis=1).var() * 3000 - 1) < 0.4


@pytest.mark.parametrize(
    "graph",
    [
        lambda: sensors(copies=4, C="[1 copy; 0 1]", R="[copy 0.5; 0.5 2]", D="[1 0; copy 1]"),
        lambda: crowd(("fading", {"noise": "0.1*(copy > 2)"}), ("quantiser", {"dither": True})),
        lambda: crowd(("event_trigger", {}), filter="counts"),
    ],
)
def test_no_number_depends_on_groups_frames_or_batches(graph, monkeypatch):
    load_plugin(Counts)
    whole = run(graph(), steps=12, runs=5)
    monkeypatch.setattr(grouping, "_stands_alone", lambda _: True)
    monkeypatch.setattr(simulation, "_LONGEST_FRAME", 5)
    monkeypatch.setattr(batches, "_MOST_ROWS", 8)
    np.testing.assert_equal(dict(run(graph(), steps=12, runs=5)), dict(whole))


def test_a_copy_keeps_its_numbers_when_there_are_more():
    few, many = (run(crowd("bernoulli_loss", count=count), steps=10, runs=2) for count in (2, 4))
    assert_array_equal(many["estimate"].x[:, :, :2], few["estimate"].x)


def test_copies_are_joined_for_one_filter_and_fused_one_by_one():
    graph = crowd()
    graph.add("all", "linear_model", **TWO_SENSORS | {"C": "C", "R": 0.2})
    graph.add("central", "kalman_filter")
    graph.add("fusion", "covariance_intersection")
    graph.connect("all", "central")
    graph.connect("sensor.output", "central")
    graph.connect("filter", "fusion")
    graph.record(central="central", fused="fusion.estimate", weights="fusion.weights")
    result = run(graph, steps=15, runs=2)
    x, _ = kalman(result["y"].y[1], **MATRICES | {"C": ROWS, "R": 0.2 * np.eye(4)})
    assert_allclose(result["central"].x[1], x, atol=1e-10)
    information = np.einsum("rtj,rtjab->rtab", result["weights"], np.linalg.inv(result["estimate"].P))
    assert_allclose(result["fused"].P, np.linalg.inv(information), atol=1e-8)
    assert result.reports["central"]["bound"] == result.reports["fusion"]["bound"] == "proved"


LOOPS = """
estiflow: 1
steps: 12
variables: {N: 3}
subgraphs:
  loop:
    parameters: {K: 0}
    blocks:
      model:   {type: inlet}
      push:    {type: inlet}
      plant:   {type: plant}
      filter:  {type: kalman_filter}
      parts:   {type: estimate_parts}
      control: {type: gain, gain: -K}
      total:   {type: sum}
      error:   {type: rmse}
      u:       {type: outlet}
    wires:
      - model -> plant.model, filter.model
      - plant.output -> filter.packets
      - filter -> parts -> control
      - control -> total.plus
      - push -> total.plus
      - total -> plant.input, filter.input, u
      - plant.state -> error.truth
      - filter -> error.estimate
blocks:
  model: {type: linear_model, A: 1, G: 1, C: 1, Q: 1, R: 1, P0: 1}
  push:  {type: gaussian_noise, covariance: 1}
  node:  {type: loop, copies: N, K: "0.5 + 0.25*(copy > 2)"}
wires: [model -> node.model, push -> node.push]
record: {u: node, push: push, x: node/parts.x, errors: node/error, all: node.report}
"""


@pytest.fixture
def loops(tmp_path):
    (tmp_path / "loops.yaml").write_text(LOOPS)
    return load(tmp_path / "loops.yaml")


def test_a_subgraph_with_a_loop_has_copies_and_its_reports_name_them(loops):
    result = run(loops, runs=2)
    assert_allclose(result["u"], result["push"][:, :, None] - [[0.5], [0.5], [0.75]] * result["x"])
    assert list(result["errors"]) == [f"node[{j}]/error" for j in (1, 2, 3)]
    assert {"node[1-2]/filter", "node[3]/filter", *result["errors"]} == result["all"].keys()
    assert result["all"]["node[3]/filter"]["bound"] == "proved"
    for name in ("r.csv", "r.npz", "r.mat"):
        result.save(name)
    assert loadmat("r.mat")["u"].shape == np.load("r.npz")["u"].shape == (2, 12, 3, 1)


def test_the_count_is_swept(loops):
    table = sweep(loops, {"N": [1, 2]}, runs=2)
    assert any(name.startswith("node[2]/error") for name in table)


def test_a_loop_goes_out_to_copies_and_back():
    blocks = {"one": ("expression", {"value": 1}), "total": "sum", "late": "delay"}
    blocks |= {"share": ("gain", {"gain": "0.1*copy", "copies": 3}), "add": ("gain", {"gain": "[1 1 1]"})}
    wires = ["one -> total.plus", "total -> share", "share -> add", "add -> late", "late -> total.plus"]
    assert_allclose(run(build(blocks, wires, total="total"), steps=3)["total"].ravel(), [1, 1.6, 1.96])


def test_text_names_the_copy(tmp_path):
    for j in (1, 2):
        write_log(tmp_path / f"node{j}.csv", [j, 10 * j])
    blocks = {"log": ("log_file", {"file": "node{copy}.csv", "copies": 2})}
    blocks["sink"] = "csv_sink", {"name": "out{copy}.csv", "copies": 2}
    assert run(build(blocks, ["log -> sink"], y="log"))["y"].y.tolist() == [[[1, 2], [10, 20]]]
    assert (tmp_path / "out2.csv").read_text().splitlines()[-1] == "1,20.0"


def test_every_copys_host_is_named_before_a_run():
    graph = build({"one": "expression", "out": ("udp_sink", {"port": "5000 + copy", "copies": 2})}, ["one -> out"])
    assert [use.text[:15] + use.text[-4:] for use in network_uses(document_of(graph))] == [
        "block 'out[1]' 5001",
        "block 'out[2]' 5002",
    ]


def test_a_failure_names_its_copy():
    graph = sensors(copies=5, C="[1e308*(copy == 4), 1]", R=1)
    graph.set("model.x0", 1e3)
    with pytest.raises(RunError, match=r"block 'sensor\[4\]': at tick 0"):
        run(graph, steps=3, runs=2)


def test_a_warning_names_its_copies():
    with pytest.warns(EstiflowWarning, match=r"block 'filter\[(1,3|2|4)\]'"):
        run(crowd("bias_injection"), steps=3)


def test_a_users_own_names_come_first():
    class Repeats(Channel):
        copies: int = parameter(1, help="Its own")

        def transmit(self, packet):
            return packet._replace(y=packet.y * self.copies)

    load_plugin(Repeats)
    blocks = {"one": ("expression", {"value": "copy", "copies": 2}), "link": ("repeats", {"copies": 3})}
    graph = build(blocks, ["one -> link"], y="link")
    graph.define(copy=7)
    assert run(graph, steps=1)["y"].y.tolist() == [[[21, 21]]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"N": 5}, "block 'sensor[5]', parameter 'C': there is no row 5 in 4 by 2"),
        ({"N": 0}, "at least 1"),
        ({"N": 2.5}, "whole number"),
        ({"N": 1e7}, "at most 100000"),
        ({"filter.copies": 3}, "'sensor' has 4 copies, but 'filter' has 3"),
        ({"filter.copies": ""}, "that input takes one: give 'filter' as many copies"),
        ({"sensor.R": "2.5 - copy"}, "block 'sensor[3]', parameter 'R': it is not a covariance"),
        ({"sensor.C": "ones(copy, 2)"}, "its copies differ in the size or period of 'output'"),
        ({"sensor.C": "[1, copy]", "N": 1500}, "the copies need 3,000 separate blocks"),
    ],
)
def test_impossible_copies_are_refused(changes, cause):
    graph = crowd()
    for name, value in changes.items():
        graph.set(name, value)
    assert cause in refusal(graph)


def test_a_mistake_in_one_of_many_sensors_names_it():
    assert "in copy 3, it is not a covariance" in refusal(sensors(copies=4, C="[1, 0]", R="2.5 - copy"))


def test_copies_cannot_hold_copies(loops):
    document_of(loops).subgraphs["loop"].blocks["plant"].settings["copies"] = document_of(loops).variables["N"]
    assert "a copy cannot hold copies" in refusal(loops)
