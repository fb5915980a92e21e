"""Working inside a subgraph."""

import pytest

LINKS = """\
estiflow: 1
steps: 9
variables: {chance: 0.5}
subgraphs:
  link:
    parameters: {loss: 0.1}
    blocks: {input: {type: inlet}, channel: {type: bernoulli_loss, probability: loss}, output: {type: outlet}}
    wires: [input -> channel -> output]
blocks:
  noise: {type: gaussian_noise}
  near: {type: link}
  far: {type: link, loss: chance}
  scope: {type: signal_scope}
wires:
  - noise -> near, far -> scope
record: {got: far}
"""


@pytest.fixture
def user(new_window, tmp_path):
    (tmp_path / "links.yaml").write_text(LINKS)
    return new_window(tmp_path / "links.yaml")


@pytest.mark.parametrize(("block", "line"), [("near", "parameters: {loss: 0.9}"), ("far", "variables: {chance: 0.9}")])
def test_the_grid_edits_the_setting_that_is_in_force(user, block, line):
    user.double_click(block)
    user.select("channel")
    user.click_on(user.form.fields["probability"].grid_button)
    user.form.fields["probability"].grid.table.item(0, 0).setText("0.9")
    assert line in user.text
    assert user.draft.resolved.nodes["channel"].block.probability.first == 0.9


def test_outer_wires_follow_ports_that_come_and_go(user):
    user.double_click("near")
    user.drag("channel>output", (300, 120))
    user.type("outlet\n")
    assert user.problems() == []
    assert "got: far.output" in user.text
    user.press("Ctrl+Z")
    user.select("output")
    user.press("Del")
    assert user.problems() == ["block 'scope': nothing is wired to its input 'input' (signal or packet)"]


def test_a_parameter_with_no_value_is_a_mistake_that_can_be_mended_from_inside(user):
    user.double_click("near")
    user.fill(user.window.variables.rows["loss"][1].entry, "\n")
    assert "block 'near', parameter 'loss': it needs a value" in user.problems()
    assert user.draft.trail == ("near",)


def test_ungrouping_keeps_a_block_disabled_and_the_definition_goes_with_its_last_use(user):
    user.select("far")
    user.press("Ctrl+E")
    user.press("Ctrl+Shift+G")
    assert (user.draft.document.disabled, list(user.draft.document.subgraphs)) == (["channel"], ["link"])
    user.select("near")
    user.press("Del")
    assert "subgraphs" not in user.text
