"""Values that change during a run, held against the same graph with the change written as a function of k."""

import copy
import socket
from pathlib import Path

import numpy as np
import pytest

from estiflow.framework.engine.simulation import Simulation
from estiflow.framework.expressions.evaluator import Setting
from estiflow.framework.graph.reader import read_document
from estiflow.framework.results.reports import as_json
from estiflow.gui.engine.steering import SteeredRun

GRAPH = """estiflow: 1
steps: 30
runs: 2
variables: {q: 0.1, spare: 1, start: 0}
subgraphs:
  late:
    parameters: {by: 2}
    blocks: {input: {type: inlet}, wait: {type: packet_delay, probabilities: "[0.5, 0.2, 0.3]"},
             loss: {type: bernoulli_loss, probability: by/10}, output: {type: outlet}}
    wires: [input -> loss, loss -> wait, wait -> output]
blocks:
  model:  {type: linear_model, A: 0.9, C: 1, Q: 2*q, R: 0.5, x0: start}
  plant:  {type: plant}
  link:   {type: late, by: 1}
  filter: {type: kalman_filter}
  nees:   {type: nees}
  scope:  {type: estimate_scope}
wires:
  - model -> plant.model, filter.model
  - plant.output -> link
  - link -> filter.packets
  - plant.state -> nees.truth, scope.truth
  - filter -> nees.estimate, scope.estimate
"""


def graph(text=GRAPH, **values):
    return edited(read_document(text, "graph", Path.cwd()), **values)


def edited(document, **values):
    document = copy.deepcopy(document)
    for name, text in values.items():
        document.assign(name.replace("__", "."), Setting(str(text)))
    return document


def run_to(run, tick):
    while run.paced.tick < tick:
        run.paced.move_towards(tick)
        assert run.paced.failure is None
    return run


def steered(document, tick=10):
    return run_to(SteeredRun(document, lambda *_: None), tick)


def ends_as(run, document):
    reference = Simulation(document, record=False, scopes=False)
    while not reference.finished:
        reference.advance()
    ours, theirs = (as_json(each.reports()) for each in (run_to(run, 30).paced.simulation, reference))
    np.testing.assert_allclose(ours["nees"]["filter"]["nees"], theirs["nees"]["filter"]["nees"], rtol=1e-9)
    assert ours["filter"]["bound"] == theirs["filter"]["bound"]


@pytest.mark.parametrize("sliders", ["", "sliders: {q: [0, 1]}\n"], ids=["typed", "on a slider"])
def test_a_variable_a_parameter_and_an_undo_each_hold_from_their_tick(sliders):
    """The late packets take the filter back across each change."""
    start = graph(GRAPH + sliders)
    run = steered(start)
    assert run.follow(edited(start, q=0.7)) == ""
    assert run_to(run, 15).follow(edited(start, q=0.7, model__R=3)) == ""
    assert run_to(run, 20).follow(edited(start, model__R=3)) == ""
    assert run.course().changes == [(10, "q = 0.7"), (15, "model.R = 3"), (20, "q = 0.1")]
    ends_as(run, graph(q="where(k < 10, 0.1, where(k < 20, 0.7, 0.1))", model__R="where(k < 15, 0.5, 3)"))


def test_a_subgraphs_parameter_is_followed_inside_it():
    run = steered(graph())
    assert run.follow(graph(link__by=9)) == ""
    ends_as(run, graph(link__by="where(k < 10, 1, 9)"))


def test_a_bound_does_not_outlive_a_value_that_breaks_its_assumptions():
    text = GRAPH.replace("model -> plant.model, filter.model", "model -> plant.model\n  - guess -> filter.model")
    text = text.replace("  plant:  {", "  guess: {type: linear_model, A: 0.9, C: 1, Q: 2*q, R: 0.5}\n  plant:  {")
    run = steered(graph(text))
    assert run.paced.simulation.reports()["filter"]["bound"].startswith("proved")
    assert run.follow(graph(text, guess__R=0.1)) == ""
    assert run_to(run, 30).paced.simulation.reports()["filter"]["bound"].startswith("not proved")


@pytest.mark.parametrize("values", [{"start": 5}, {"model__R": "[2]"}, {"filter__gate": 0.9}], ids=str)
def test_what_is_worked_out_beforehand_starts_the_run_again(values):
    run = steered(graph())
    run.follow(graph(q=0.3))
    assert run.follow(graph(q=0.3, **values)).startswith("Started again")
    assert (run.paced.tick, run.course().changes) == (1, [])
    ends_as(run, graph(q=0.3, **values))


@pytest.mark.parametrize("mistake", ["-1", "1 +", "nothing", "[1 2; 3 4]", "1/(k - 25)", ""])
def test_a_mistake_neither_ends_the_run_nor_holds_up_another_value(mistake):
    run = steered(graph())
    assert "last good value of q" in run.follow(graph(q=mistake))
    assert "last good value of q" in run.follow(graph(q=mistake, model__R=3))
    ends_as(run, graph(model__R="where(k < 10, 0.5, 3)"))


def test_what_changes_no_value_leaves_no_mark():
    run = steered(graph())
    simulation = run.paced.simulation
    same = graph(spare=2, model__x0=0, model__R="1/2", scope__title="New")
    assert run.follow(same) == ""
    assert run.paced.simulation is simulation
    run.follow(edited(same, q=1))
    run.follow(same)
    assert run.course().changes == []
    ends_as(run, graph())


def test_a_drag_of_a_slider_is_one_mark(monkeypatch):
    monkeypatch.setattr("estiflow.gui.engine.steering._SECONDS_OF_ONE_MOVE", 600)
    run = steered(graph())
    for tick in (10, 11, 12):
        run_to(run, tick).follow(graph(q=tick / 10))
    assert run.course().changes == [(10, "q = 1.2 by tick 12")]


def test_only_run_itself_writes_to_another_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "estiflow: 1\nsteps: 30\nblocks: {a: {type: expression, value: 1}, out: {type: csv_sink, name: a.csv}}\n"
    text += "wires: [a -> out]"
    run = steered(graph(text))
    assert "next Run" in run.follow(graph(text.replace("a.csv", "b.csv"), a__value=2))
    run_to(run, 30)
    assert not Path("b.csv").exists()
    assert np.loadtxt("a-2.csv", delimiter=",", skiprows=1)[:, -1].tolist() == [1] * 10 + [2] * 20


def test_a_live_run_is_never_replayed():
    text = "estiflow: 1\nsteps: 30\nblocks: {a: {type: expression, value: 1}, out: {type: udp_sink, port: PORT}}\n"
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        text = text.replace("PORT", f"{listener.getsockname()[1]}, host: 127.0.0.1") + "wires: [a -> out]"
        run = steered(graph(text), 3)
        assert run.follow(graph(text, a__value=2)).startswith("Started again: a live run")
        assert run_to(run, 3).follow(graph(text, a__value=3)) == ""
        assert run.course().changes == [(3, "a.value = 3")]
        run.paced.simulation.close()
