"""A click on a node of a drawn network."""

from PySide6.QtCore import QPointF

GRAPH = """
estiflow: 1
steps: 20
variables: {shown: 1}
blocks:
  truth:   {type: expression, value: 0}
  nodes:   {type: expression, value: copy, copies: 4}
  network: {type: topology, nodes: 4}
  map:     {type: topology_scope, node: shown}
wires: [truth -> map.truth, nodes -> map.estimate, network -> map.topology]
"""


def test_a_click_shows_that_node_and_can_be_undone(new_window, tmp_path):
    (tmp_path / "graph.yaml").write_text(GRAPH)
    user = new_window(tmp_path / "graph.yaml")
    user.run()
    user.window.controls.speed.setCurrentText("10 ticks/s")
    view = user.window.scopes.views["map"]
    panel, bottom = next(iter(view.panels.values())), QPointF(0, -1)
    assert panel.read_out(bottom, view.picture).startswith("node 3    RMSE 3")
    user.click_on(view.canvas.viewport(), view.canvas.mapFromScene(panel.view.mapViewToScene(bottom)))
    assert user.window.draft.document.variables["shown"].text == "3"
    user.wait_for(lambda: "node 3" in [entry.label for entry in view.entries()])
    drawn = {curve.label: curve.y for curve in user.runner.latest.pictures[0].plots[1].curves}
    assert drawn["node 3"].tolist() == [3] * 20
    user.window.draft.stack.undo()
    assert user.window.draft.document.variables["shown"].text == "1"
