"""Finished work is never lost, and what can be refused is refused before the work."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plugging import cli, own_folder_and_plugins, write_plugin  # noqa: F401

from estiflow.framework import InputError, load_plugin, run
from estiflow.framework.files.access import csv_line
from estiflow.framework.studies.interrupts import ENDING_SIGNALS
from support import build, link, write_log

PLUGIN = """
import pathlib, shutil, signal
class Probe(Block):
    '''Reports under its `key`, and does `what` at a tick.'''
    inputs = {"input": Input(SignalPort, "")}
    key: str = parameter("ticks", help="")
    what: str = parameter("nothing", help="")
    at: int = parameter(5, help="")
    def start(self, run):
        self.ticks = 0
    def process(self, frame):
        if self.at in frame.k:
            pathlib.Path("ran").touch()
            if self.what.isdigit():
                signal.raise_signal(int(self.what))
            elif self.what == "remove":
                shutil.rmtree("gone")
            elif self.what == "block":
                pathlib.Path("r.csv").mkdir()
        self.ticks += len(frame.k)
    def report(self):
        return {self.key: self.ticks}
"""


@pytest.fixture(autouse=True)
def plugin(own_folder_and_plugins, tmp_path):  # noqa: F811
    load_plugin(write_plugin(tmp_path / "probe.py", PLUGIN))


@pytest.fixture
def default_signals():
    """As in a terminal, even if the tests were started under nohup."""
    before = {each: signal.signal(each, signal.SIG_DFL) for each in ENDING_SIGNALS if each != signal.SIGINT}
    yield
    for each, handler in before.items():
        signal.signal(each, handler)


def ramp(record=None, probe="probe", sink=None, **parameters):
    """Saves g.yaml, in which y is k."""
    blocks = {"ramp": ("expression", {"value": "k"}), probe: ("probe", parameters), "scope": "signal_scope"}
    blocks |= {"sink": ("csv_sink", {"name": sink})} if sink else {}
    graph = build(blocks, [f"ramp -> {', '.join(list(blocks)[1:])}"], **record or {"y": "ramp"})
    graph.save("g.yaml")
    return graph


def files():
    return {path.name for path in Path().iterdir()} - {"g.yaml", "probe.py", "ran", "config", "__pycache__"}


def rows(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("number", ENDING_SIGNALS)
def test_a_signal_during_a_run_or_a_sweep_saves_what_there_is(number, default_signals):
    ramp(what=str(int(number)), at=5000)
    assert cli("run", "g.yaml", "--steps", 9000, "--out", "r.npz").exit_code == 128 + number
    with np.load("r.npz") as saved:
        assert (saved["y"].ravel().tolist(), saved["estiflow.complete"]) == (list(range(4096)), False)
    assert cli("sweep", "g.yaml", "--over", "steps=10,9000", "--out", "t.csv").exit_code == 128 + number
    assert [(row["status"], row["probe.ticks"]) for row in rows("t.csv")] == [("ok", "10"), ("not run", "")]
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_a_signal_that_is_ignored_as_under_nohup_stays_ignored(default_signals):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ramp(what=str(int(signal.SIGTERM)))
    assert cli("run", "g.yaml", "--steps", 10).exit_code == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "command", [["run", "--steps", 10, "--plot", "r.svg"], ["sweep", "--over", "steps=1:10"]], ids=["run", "sweep"]
)
def test_signals_while_the_files_are_written_wait_for_them(command, number, monkeypatch, default_signals):
    def impatiently(*arguments, copymode=shutil.copymode):
        signal.raise_signal(number)
        signal.raise_signal(number)
        copymode(*arguments)

    ramp()
    monkeypatch.setattr(shutil, "copymode", impatiently)
    outcome = cli(*command, "g.yaml", "--out", "r.csv")
    assert (outcome.exit_code, len(rows("r.csv"))) == (128 + number, 10)
    assert files() == ({"r.csv", "r.svg"} if "--plot" in command else {"r.csv"})
    assert "everything was kept" in outcome.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX terminal")
def test_closing_the_terminal_saves_the_run():
    blocks = {"a": ("expression", {"value": "k"}), "b": ("expression", {"value": "k", "period": 10**6})}
    build(blocks, [], y="b").save("g.yaml")
    terminal, theirs = os.openpty()
    start = "import os, signal; os.login_tty(0); signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
    command = [sys.executable, "-c", start + "from estiflow.framework.cli import main; main()", "run", "g.yaml"]
    options = {"stdin": theirs, "stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([*command, f"--steps={10**11}", "--out=r.npz"], **options) as process:
        try:
            os.close(theirs)
            shown = b""
            while b"tick " not in shown:
                shown += os.read(terminal, 1000)
            os.close(terminal)
            assert process.wait(60) == 128 + signal.SIGHUP
        finally:
            process.kill()
    with np.load("r.npz") as saved:
        assert saved["y"].size and saved["y"].ravel().tolist() == saved["y.k"].tolist()


@pytest.mark.parametrize(
    ("graph", "arguments", "cause"),
    [
        ({"record": {"Schätzung": "ramp"}}, "run --out r.mat", "'Schätzung' cannot become a variable"),
        ({"record": {"_y": "ramp"}}, "run --out r.mat", "'_y' cannot become"),
        ({"record": {"y" * 62: "ramp"}}, "run --out r.mat", "y.k' cannot become"),
        ({"record": {"y": "ramp", "y_k": "ramp"}}, "run --out r.mat", "'y.k' becomes y_k too"),
        ({"record": {"estiflow_seed": "ramp"}}, "run --out r.mat", "becomes estiflow_seed too"),
        ({"record": {"y": "probe"}, "key": "θ"}, "run --out r.mat", "'y.θ' cannot become"),
        ({}, "run --out r.mat --runs 1000000 --steps 300", "over the 2 GB"),
        ({"probe": "θ"}, "sweep --over seed=1,2 --out r.mat", "'θ.ticks' cannot become"),
        ({"sink": "run.csv"}, "run --out run.csv", "block 'sink' writes that file"),
        ({"sink": "run.csv"}, "run --out sub/../sub/run.csv --out-dir sub", "block 'sink' writes that file"),
        ({"sink": "old.csv"}, "run --out old-2.csv", "block 'sink' writes that file"),
        ({}, "run --out folder.csv", "folder.reports.json: it is a folder"),
        ({}, "run --out old.csv/r.csv", "cannot write"),
    ],
)
def test_what_cannot_be_saved_is_refused_before_the_run(graph, arguments, cause):
    ramp(**graph)
    Path("sub").mkdir()
    Path("folder.reports.json").mkdir()
    Path("old.csv").touch()
    before, (command, *options) = files(), arguments.split()
    outcome = cli(command, "g.yaml", "--steps", 10, *options)
    assert (outcome.exit_code, Path("ran").exists(), files()) == (2, False, before)
    assert cause in outcome.stderr


@pytest.mark.parametrize(
    ("target", "cause"), [("y.csv", "the graph reads"), ("g.yaml", "the graph's own file"), ("r.npz", "same file as")]
)
def test_a_link_does_not_hide_a_collision(tmp_path, target, cause):
    blocks = {"log": ("log_file", {"file": write_log(tmp_path / "y.csv", [1, 2])}), "scope": "signal_scope"}
    build(blocks, ["log -> scope"], y="log").save("g.yaml")
    link(tmp_path / "r.png", target)
    assert cause in cli("run", "g.yaml", "--out", "r.npz", "--plot", "r.png").stderr


def hold_open(monkeypatch, name):
    """As Windows treats a file that a spreadsheet has opened since the run began."""
    for method in ("replace", "rename"):

        def move(source, target, move=getattr(Path, method)):  # noqa: B008
            if name in (source.name, Path(target).name):
                raise PermissionError(13, "Permission denied")
            return move(source, target)

        monkeypatch.setattr(Path, method, move)
    monkeypatch.setattr("estiflow.framework.files.access._RETRY_SECONDS", ())


@pytest.mark.parametrize("held", ["r.csv", "r.reports.json"])
def test_a_file_that_cannot_be_replaced_is_left_with_its_companion_and_the_new_pair_is_numbered(monkeypatch, held):
    graph = ramp({"y": "ramp", "count": "probe"})
    cli("run", "g.yaml", "--steps", 3, "--out", "r.csv")
    hold_open(monkeypatch, held)
    outcome = cli("run", "g.yaml", "--steps", 7, "--out", "r.csv")
    assert outcome.exit_code == 1
    assert "open in another program?); it was saved as r-2.csv instead" in outcome.stderr
    with pytest.raises(InputError, match=r"saved as r-3\.csv"):
        run(graph, steps=9).save("r.csv")
    for stem, steps in (("r", 3), ("r-2", 7), ("r-3", 9)):
        assert (
            len(rows(f"{stem}.csv")) == json.loads(Path(f"{stem}.reports.json").read_text())["count"]["ticks"] == steps
        )
    assert len(files()) == 6


def test_a_figure_that_cannot_be_replaced_is_numbered(monkeypatch):
    ramp()
    hold_open(monkeypatch, "r.svg")
    assert "saved as r-2.svg" in cli("run", "g.yaml", "--steps", 7, "--plot", "r.svg").stderr
    assert Path("r-2.svg").read_bytes().endswith(b"</svg>\n")


@pytest.mark.parametrize("command", [["run", "--steps", 7], ["sweep", "--over", "steps=1:7"]], ids=["run", "sweep"])
@pytest.mark.parametrize(("what", "asked", "kept"), [("remove", "gone/r.csv", "r.csv"), ("block", "r.csv", "r-2.csv")])
def test_a_place_that_goes_during_the_run_loses_nothing(command, what, asked, kept, monkeypatch):
    monkeypatch.setattr("estiflow.framework.studies.journal.Journal.keep", lambda *_: None)  # it would mend the folder
    ramp(what=what, at=6)
    Path("gone").mkdir()
    assert f"saved as {kept} instead" in cli(*command, "g.yaml", "--out", asked).stderr
    assert len(rows(kept)) == 7


def test_a_name_that_only_the_end_of_the_run_shows_turns_a_mat_file_into_npz():
    ramp({"y": "ramp", "count": "probe"}, sink="log.csv", key="θ")  # a graph with a sink is given no trial
    assert "saved as r.npz instead" in cli("run", "g.yaml", "--steps", 7, "--out", "r.mat").stderr
    with np.load("r.npz") as saved:
        assert saved["count.θ"] == 7


@pytest.mark.parametrize("command", [["run"], ["sweep", "--over", "seed=1,2"]], ids=["run", "sweep"])
def test_a_new_csv_file_takes_the_old_reports_away(command):
    run(ramp({"y": "ramp", "count": "probe"}), steps=3).save("r.csv")
    assert files() == {"r.csv", "r.reports.json"}
    ramp()
    cli(*command, "g.yaml", "--steps", 3, "--out", "r.csv")
    assert files() == {"r.csv"}


def test_text_stays_text_in_a_csv_file():
    cells = [
        "a;=1+1;b",
        "a\t=1",
        "=1",
        'say "a,b"',
        "two\rlines",
        "not run",
        "x.P_1",
        None,
        True,
        -2,
        0.1,
        np.float64(3),
    ]
    assert csv_line(cells) == '''"a;=1+1;b","a\t=1","'=1","say ""a,b""","two\rlines",not run,x.P_1,,1,-2,0.1,3.0\n'''
    ramp(key="a;=1+1;b")
    cli("sweep", "g.yaml", "--over", "probe.what=b;=2;c", "--steps", 3, "--out", "t.csv")
    assert Path("t.csv").read_text() == 'probe.what,status,"probe.a;=1+1;b",warnings,error\n"b;=2;c",ok,3,,\n'


def test_a_name_that_the_terminal_lacks_is_printed_and_saved():
    ramp({"θ": "ramp"}, probe="θ")
    narrow = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "estiflow.framework", "run", "g.yaml", "--plugin=probe.py", "--steps=3"]
    printed = subprocess.check_output([*command, "--out=r.csv"], env=os.environ | narrow)
    assert printed.split()[-3:] == [rb"\u03b8", b"ticks", b"3"]
    assert rows("r.csv")[2]["θ_1"] == "2.0"
