"""What the editor has worked out outlives its window and its process."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from estiflow.framework import Axes, Line
from estiflow.framework.scopes.history import History
from estiflow.framework.scopes.pictures import Picture
from estiflow.gui.engine.child import wait_for_saves
from estiflow.gui.files.recovery import abandoned
from estiflow.gui.scopes.export import export
from estiflow.gui.scopes.publishing import FigureDialog
from support import build, write_log

RAMP = "estiflow: 1\nsteps: {steps}\nblocks:\n  a: {{type: expression, value: k}}\n{more}\nrecord: {{{name}: b}}\n"
SLOW = "  b: {type: expression, value: k, period: 1e6}"


def opened(new_window, folder, steps=5, name="y", more=SLOW):
    (folder / "g.yaml").write_text(RAMP.format(steps=steps, name=name, more=more), encoding="utf-8")
    return new_window(folder / "g.yaml")


@pytest.mark.parametrize(
    ("graph", "file", "cause"),
    [
        ({"name": "Schätzung"}, "r.mat", "cannot become a variable"),
        ({"more": SLOW + "\n  c: {type: csv_sink, name: r.csv}\nwires: [a -> c]"}, "r.csv", "block 'c' writes"),
    ],
)
def test_results_that_could_not_be_saved_are_refused_before_the_run(
    new_window, tmp_path, monkeypatch, graph, file, cause
):
    monkeypatch.setattr("estiflow.gui.engine.child._spare", [])  # one that is there is in another folder
    user = opened(new_window, tmp_path, steps=10**11, **graph)
    user.window.exporter.start(tmp_path / file)
    user.wait_for(lambda: not user.window.exporter.child.busy)
    assert cause in user.window.export_banner.label.text()
    assert not (tmp_path / file).exists()


def test_closing_the_window_during_a_save_keeps_the_run_so_far(new_window, tmp_path):
    user = opened(new_window, tmp_path, steps=10**11)
    user.window.exporter.start(tmp_path / "r.npz")
    user.wait_for(lambda: " of " in user.window.export_banner.label.text())
    user.window.close()
    wait_for_saves()
    with np.load(tmp_path / "r.npz") as saved:
        assert saved["y"].size and saved["y"].ravel().tolist() == saved["y.k"].tolist()


ENDED = """
import pathlib, signal, sys
from estiflow.framework import load
from estiflow.gui.window import application

def work(window):
    def end(_):
        window.exporter.child.progressed.disconnect(end)
        window.canvas.editor.add_block("gain", (0, 0))
        signal.raise_signal(signal.SIGTERM)

    window.exporter.child.progressed.connect(end)
    window.exporter.start(pathlib.Path("r.npz"))

application.Window.offer_unsaved_work = work
sys.exit(application.show_window(load("g.yaml"), False, None))
"""


def test_a_signal_keeps_the_last_edit_and_the_results_being_saved(new_window, tmp_path):
    (tmp_path / "g.yaml").write_text(RAMP.format(steps=10**11, name="y", more=SLOW))
    environment = os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
    ended = subprocess.run([sys.executable, "-c", ENDED], env=environment, timeout=120, check=False)
    assert ended.returncode == 128 + signal.SIGTERM
    assert "gain" in abandoned()[0].document.blocks
    with np.load(tmp_path / "r.npz") as saved:
        assert saved["y"].size and not saved["estiflow.complete"]


def test_a_scope_is_not_saved_over_the_log_that_it_shows(new_window, answers, tmp_path):
    log = write_log(tmp_path / "y.csv", [1, 2])
    before = log.read_text()
    build({"log": ("log_file", {"file": log}), "scope": "signal_scope"}, ["log -> scope"]).save(tmp_path / "g.yaml")
    user = new_window(tmp_path / "g.yaml")
    user.run()
    answers.append(log)
    user.press("Ctrl+P")
    dialog = user.window.findChild(FigureDialog)
    dialog.save()
    assert "the graph reads that file" in dialog.remark.text()
    assert log.read_text() == before


def test_a_scopes_labels_stay_text(tmp_path):
    history = History()
    history.add([Line(Axes("=y"), "a;=1+1;b", np.arange(1), np.ones(1))])
    export(Picture("scope", "", history.plots()), tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text().splitlines()[1].startswith(""""'=y","a;=1+1;b",0""")
