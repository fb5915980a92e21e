"""Choosing what to read of a file that is dropped on the canvas."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox
from rig_files import write

from estiflow.framework import load, run
from estiflow.gui.files.dropped import PreviewDialog

TICKED, UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


def test_topics_are_ticked_and_a_new_graph_runs_to_the_end_of_the_log(empty, tmp_path):
    path, _ = write(tmp_path, "zstd.mcap", rows=400)
    empty.window.workbench.add_source(path, (100, 100))
    dialog = empty.window.findChild(PreviewDialog)
    accept, tree = dialog.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Ok), dialog.table.tree
    gps, imu = map(tree.topLevelItem, range(2))
    assert (gps.text(0), gps.text(2), accept.isEnabled()) == ("/gps/fix", "40 rows, about 10 Hz", False)
    assert [dialog.time.itemData(at) for at in range(dialog.time.count())] == ["", "log_time", "header.stamp"]

    gps.setCheckState(0, TICKED)
    assert dialog.settings() == {"columns": "/gps/fix", "time": "", "period": "0.1", "node": ""}
    gps.setCheckState(0, UNTICKED)
    dialog.table.search.setText("imu acceleration.")
    assert gps.isHidden()
    imu.setCheckState(0, TICKED)
    assert imu.checkState(0) == Qt.CheckState.PartiallyChecked
    empty.click_on(accept)

    assert empty.setting("log_file", "columns") == ", ".join(f"/imu.linear_acceleration.{axis}" for axis in "xyz")
    assert empty.setting("log_file", "period") == "0.01"
    (tmp_path / "graph.yaml").write_text(empty.text)
    assert run(load(tmp_path / "graph.yaml")).steps == 400
