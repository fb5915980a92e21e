"""The editor shows a model's wired matrices, folds what is seldom used, and says what a wire carries."""

import pytest

from estiflow.framework import PacketPort
from estiflow.framework.reference.search import search
from estiflow.gui.palette.palette import block_types

GRAPH = """\
estiflow: 1
steps: 20
blocks:
  filter: {type: kalman_filter}
  model: {type: linear_model, A: "[1 0.1; 0 0.9]", C: "[1 0]", Q: 0.1, R: 1, states: "p, v", state_units: "m, m/s"}
  plant: {type: plant}
  link: {type: bernoulli_loss, probability: 0.8}
  late: {type: delay}
  second: {type: kalman_filter}
  parts: {type: estimate_parts}
wires:
  - model -> plant, filter, second
  - plant.output -> link -> filter, late
  - late -> second
  - filter.prediction -> parts
"""
LOOP = """\
estiflow: 1
steps: 20
blocks:
  parts: {type: estimate_parts}
  filter: {type: kalman_filter}
  model: {type: linear_model, A: 0.9, Q: 1, R: 1}
  plant: {type: plant}
  mixed: {type: sum}
wires:
  - model -> plant, filter
  - plant.output -> mixed.plus
  - mixed -> filter
  - filter.prediction -> parts
  - parts.x -> mixed.minus
"""


@pytest.fixture
def opened(new_window, tmp_path):
    def open_text(text):
        (tmp_path / "graph.yaml").write_text(text)
        user = new_window(tmp_path / "graph.yaml")
        user.problems()
        return user

    return open_text


def test_a_wired_matrix_is_typed_under_more_and_gets_an_input(opened):
    user = opened(GRAPH)
    user.click("model")
    fields = user.form.fields
    assert [fields[name].isVisible() for name in ("R", "states", "wired")] == [True, True, False]
    user.click_on(user.form.more)
    for typed, inputs in (("R, Q", ["R", "Q"]), ("R", ["R"]), ("", [])):
        user.fill(fields["wired"].entry, f"{typed}\n")
        assert [port.name for port in user.scene.blocks["model"].look.inputs] == inputs
    user.click_on(user.form.more)
    user.window.inspector.focus_on("states")
    user.fill(fields["states"].entry, "\n")
    assert [fields[name].isVisible() for name in ("states", "period")] == [True, False]


def test_wires_say_what_they_carry_and_a_delay_takes_its_colour(opened):
    user = opened(GRAPH)
    tips = {wire.source.block: wire.toolTip() for wire in user.scene.wires}
    assert all(part in tips["filter"] for part in ("p, v", "m, m/s", "predicted", "bound: proved"))
    assert "delayed" in tips["late"]
    assert "bound: not proved" in user.scene.blocks["second"].look.outputs[0].tip
    look = user.scene.blocks["late"].look
    assert {port.colour for port in (*look.inputs, *look.outputs)} == {PacketPort.colour}


def test_a_loop_runs_backwards_at_the_prediction(opened):
    user = opened(LOOP)
    x = {name: item.x() for name, item in user.scene.blocks.items()}
    assert x["plant"] < x["mixed"] < x["filter"]
    assert x["parts"] < x["mixed"]


def test_the_palette_offers_one_plant_under_all_its_names(empty):
    tree = empty.window.block_palette.search.tree
    groups = [tree.topLevelItem(index) for index in range(tree.topLevelItemCount())]
    listed = [group.child(index).text(0) for group in groups for index in range(group.childCount())]
    assert [name for name in listed if "plant" in name.lower()] == ["Plant", "Markov jump plant"]
    assert search(block_types(empty.draft), "bounded plant")[0].type_name == "plant"
