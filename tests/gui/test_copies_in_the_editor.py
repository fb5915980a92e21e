"""Blocks and subgraphs that stand for copies, and recordings inside subgraphs."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from PySide6.QtWidgets import QApplication

from estiflow.framework import load, run
from estiflow.framework.expressions.evaluator import Setting
from estiflow.framework.graph.reader import read_document
from estiflow.gui.editing.copies import drawn_name
from estiflow.gui.engine.worker import check_document
from estiflow.gui.running.reports import ReportsView
from estiflow.gui.sweep.form import sweepable

CROWD = """\
estiflow: 1
steps: 4
variables: {N: 3}
subgraphs:
  stage:
    parameters: {K: copy}
    blocks:
      input: {type: inlet}
      scale: {type: gain, gain: K}
      level: {type: rmse}
      view: {type: signal_scope}
      output: {type: outlet}
    wires: [input -> scale -> output, scale -> view, scale -> level.estimate, input -> level.truth]
blocks:
  one: {type: expression, value: 1}
  node: {type: stage, copies: N, K: 2*copy}
  twice: {type: gain, gain: 2, copies: N}
wires:
  - one -> node -> twice
record: {y: twice, x: node/scale, levels: node.report}
"""


@pytest.fixture
def user(new_window, tmp_path):
    (tmp_path / "crowd.yaml").write_text(CROWD)
    return new_window(tmp_path / "crowd.yaml")


def recorded(user):
    return {name: str(recording.source) for name, recording in user.draft.document.recordings.items()}


def assert_means_the_same(user):
    Path("saved.yaml").write_text(user.text)
    result = run(load("saved.yaml"))
    assert_allclose([result["x"][0, 0, :, 0], result["y"][0, 0, :, 0]], [[2, 4, 6], [4, 8, 12]])
    assert len(result["levels"]) == 3


def test_copies_are_drawn_probed_edited_and_blamed_as_one_block(user):
    """One window serves for all that needs an engine, since starting its processes takes seconds."""
    reports = user.run()
    assert [item.look.copies for item in user.scene.blocks.values()] == ["", "\u00d73 (N)", "\u00d73 (N)"]
    assert user.problems() == []
    single, copied = user.scene.wires
    assert copied.pen.widthF() > 2 * single.pen.widthF()
    assert user.scene.blocks["node"].look.outputs[0].copies == "\u00d73"
    user.scene.select((), [copied])
    user.wait_for(lambda: "1 of 3" in user.form.values.text())
    user.form.copy.setValue(3)
    user.wait_for(lambda: "3 of 3" in user.form.values.text())
    assert user.runner.latest.sample.picture.plots[0].curves[0].y.tolist() == [6] * 4
    assert list(user.window.scopes.docks) == [f"node[{j}]/view" for j in (1, 2, 3)]
    table = user.window.reports
    second_heading = table.model().index(1 + len(reports["node[1]/level"]), 0)
    user.click_on(table.viewport(), table.visualRect(second_heading).center())
    assert (user.draft.trail, user.scene.selected_names()) == (("node",), ["level"])

    user.select("view")
    user.window.scopes.docks["node[2]/view"].close()
    user.press("Return")
    assert not user.window.scopes.docks["node[2]/view"].isHidden()

    user.draft.go_to(())
    user.select("node")
    assert user.form.fields["K"].value.text() == "2\nin copy 1"
    user.fill(user.form.fields["K"].entry, "row([1; 2], copy)\n")
    assert user.problems() == ["block 'node[3]/scale', parameter 'gain': there is no row 3 in 2 by 1"]
    assert user.scene.blocks["node"].look.trouble == "error"
    user.window.workbench.problem_list.picked.emit(user.window.workbench.problems[0])
    gain = user.form.fields["gain"]
    assert gain.value.text().startswith("node[3]/scale: there is no row 3") and gain.entry.hasFocus()
    user.click_on(gain.grid_button)
    assert gain.grid.isHidden()  # it would put the first copy's numbers in place of them all

    user.draft.go_to(())
    user.fill(user.window.variables.rows["N"][0], "copy\n")
    assert "already means the number of a copy" in user.banner
    user.fill(user.window.variables.rows["N"][0], "nodes\n")
    assert {"nodes": "3", "node.copies": "nodes"}.items() <= sweepable(user.draft.document).items()
    user.select("twice")
    user.fill(user.form.fields["copies"].entry, "2\n")
    assert any("has 3 copies, but 'twice' has 2" in problem for problem in user.problems())


def test_recordings_inside_a_subgraph_follow_their_blocks(user):
    user.double_click("node")
    user.select("level")
    user.form.recorded["report"].click()
    user.fill(user.form.name_entry, "error\n")
    user.select("scale", "error")
    user.press("Ctrl+G")
    user.draft.go_to(())
    user.select("node")
    user.fill(user.form.name_entry, "agent\n")
    kept = {"y": "twice", "x": "agent/group/scale"}
    assert recorded(user) == kept | {"levels": "agent.report", "node_level": "agent/group/error.report"}
    assert_means_the_same(user)
    user.draft.go_to(("agent", "group"))
    user.select("error")
    assert user.form.recorded["report"].isChecked()
    user.press("Del")
    assert recorded(user) == kept


def test_grouping_and_ungrouping_move_the_count_and_keep_the_meaning(user):
    user.select("node", "twice")
    user.press("Ctrl+G")
    assert user.setting("group", "copies") == "N" and user.text.count("copies") == 1
    assert_means_the_same(user)
    user.press("Ctrl+Shift+G")
    user.select("node")
    user.press("Ctrl+Shift+G")
    assert recorded(user) == {"y": "twice", "x": "scale", "levels": "level.report"}
    assert_means_the_same(user)
    user.select("one", "scale")
    user.press("Ctrl+G")
    assert "copies" not in user.draft.diagram.blocks["group"].settings
    assert_means_the_same(user)
    user.fill(user.form.fields["copies"].entry, "2\n")
    user.select("group")
    user.press("Ctrl+Shift+G")
    assert user.banner == "both 'group' and 'scale' inside it have copies: take them from one first"


def test_a_filter_that_gathers_sensors_is_given_the_plants_model(empty):
    for type_name in ("linear_model", "sensor", "consensus_filter"):
        empty.canvas.editor.add_block(type_name, (0, 0))
    assert empty.wires == {"linear_model.model -> consensus_filter.model"}


def test_a_long_report_is_laid_out_only_where_it_is_seen(qtbot):
    qtbot.addWidget(table := ReportsView())
    table.show()
    table.show_reports([("rmse", [(f"filter[{j}].bound", "not proved " * 20) for j in range(5000)])])
    qtbot.waitUntil(lambda: table.verticalScrollBar().maximum() > 5000)
    assert table.rowHeight(1) > table.rowHeight(4999)
    table.scrollTo(table.model().index(2500, 0), table.ScrollHint.PositionAtTop)
    assert table.rowHeight(1) == table.rowHeight(2500)
    table.selectRow(0)
    qtbot.keySequence(table, "Ctrl+C")
    assert QApplication.clipboard().text() == "rmse\t"


@pytest.mark.parametrize("block", ["node", "twice"])
def test_a_wrong_count_is_the_only_problem(block):
    document = read_document(CROWD, "crowd", Path())
    document.blocks[block].settings["copies"] = Setting("0")
    assert list(map(str, check_document(document).problems)) == [
        f"block '{block}', parameter 'copies': it must be at least 1, not 0"
    ]


@pytest.mark.parametrize("state", ["disabled", "bypassed"])
def test_a_subgraph_that_does_not_run_is_still_checked(state):
    findings = check_document(read_document(f"{CROWD}{state}: [node]\n", "crowd", Path()))
    assert "'x' is not recorded, because block 'node/scale' does not run" in map(str, findings.problems)
    assert not any(problem.is_error for problem in findings.problems)


def test_each_name_that_runs_leads_to_a_drawn_block():
    names = "sensor[1,3,5 and 7 more]", "node[1-2]/filter", "sensor.output into hub/filter.packets"
    assert list(map(drawn_name, names)) == ["sensor", "node/filter", "hub/filter"]
