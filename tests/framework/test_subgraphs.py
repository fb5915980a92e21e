"""Subgraphs, and blocks that are disabled or bypassed."""

import pytest

from estiflow.framework import EstiflowWarning, InputError, load, run
from estiflow.framework.engine.faults import Faults
from estiflow.framework.engine.plan import partial_plan
from estiflow.framework.graph.graph import document_of

NESTED = """\
estiflow: 1
steps: 1
variables: {p: 2, q: 5}
subgraphs:
  inner:
    parameters: {p: 1}
    blocks: {x: {type: inlet}, g: {type: gain, gain: p*q}, y: {type: outlet}}
    wires: [x -> g -> y]
  outer:
    parameters: {p: 1, q: 1}
    blocks: {x: {type: inlet}, i: {type: inner, p: p*q}, y: {type: outlet}}
    wires: [x -> i -> y]
blocks:
  one: {type: expression, value: 1}
  o: {type: outer, p: p + 1, q: 7}
  after: {type: gain, gain: 1}
wires: [one -> o -> after]
record: {out: o, last: after}
"""


@pytest.fixture
def graph(tmp_path):
    def make(text):
        (tmp_path / "g.yaml").write_text(text)
        return load(tmp_path / "g.yaml")

    return make


def test_a_name_means_the_subgraphs_own_parameter_or_else_the_graphs_variable(graph):
    nested = graph(NESTED)
    assert run(nested)["out"].item() == (2 + 1) * 7 * 5
    nested.set("o.q", 1)
    assert run(nested)["last"].item() == (2 + 1) * 5


def test_a_mistake_inside_names_the_way_to_it(graph):
    with pytest.raises(InputError, match=r"g.yaml:7: block 'o/i/g', parameter 'gain': unknown variable 'r'"):
        run(graph(NESTED.replace("gain: p*q", "gain: r")))
    with pytest.raises(InputError, match="the subgraph 'outer' is used inside itself"):
        run(graph(NESTED.replace("type: inner", "type: outer")))


def test_subgraphs_cannot_multiply_past_the_limit_on_blocks(graph):
    levels = [
        f"  s{n}: {{blocks: {{{', '.join(f'b{i}: {{type: s{n + 1}}}' for i in range(9))}}}}}\n" for n in range(12)
    ]
    with pytest.raises(InputError, match="blocks; the limit is"):
        run(graph(f"estiflow: 1\nsubgraphs:\n{''.join(levels)}  s12: {{}}\nblocks: {{top: {{type: s0}}}}"))


def test_a_bypassed_subgraph_is_a_wire(graph):
    assert run(graph(f"{NESTED}bypassed: [o]"))["last"].item() == 1


def test_what_a_disabled_block_fed_is_left_out_too(graph):
    with pytest.warns(EstiflowWarning, match="is not recorded, because block"):
        assert list(run(graph(f"{NESTED}disabled: [o]"))) == []


def test_a_survey_finds_every_mistake_and_describes_the_rest(graph):
    text = NESTED.replace("gain: 1", "gain: nope, extra: 1").replace("q: 5", "q: 5, bad: 1 +")
    faults = Faults(collect=True)
    plan = partial_plan(document_of(graph(text)), print, faults)
    assert [(each.block, each.parameter) for each in faults.found] == [
        (None, "bad"),
        ("after", None),
        ("after", "gain"),
    ]
    assert plan.nodes["o/i/g"].ports["output"].shape == (1,)
