import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from estiflow.framework import run
from estiflow.framework.cli.commands import estiflow
from support import write_log


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(estiflow, arguments)


def test_run_prints_a_table_or_one_json_object(command):
    expected = run("random-access", steps=50, runs=3, seed=2).reports["rmse"]["kalman"]["rmse"]
    arguments = "run", "random-access", "--steps", "50", "--runs", "3", "--seed", "2"
    assert f"{expected:.5g}" in command(*arguments).stdout
    assert json.loads(command(*arguments, "--json").stdout)["reports"]["rmse"]["kalman"]["rmse"] == expected


def test_set_takes_variables_parameters_and_paths_from_here(command, tmp_path):
    write_log(tmp_path / "y.csv", [2, np.nan, 2])
    settings = [f"--set={each}" for each in ("log.file=y.csv", "Q=1", "R=1", "model.P0=1")]
    assert command("run", "recorded-log", *settings, "--out", "x.npz", "--plot", "x.svg").exit_code == 0
    with np.load(tmp_path / "x.npz") as saved:
        np.testing.assert_allclose(saved["estimate.x"][0, :, 0], [1, 1, 12 / 7])
    assert (tmp_path / "x.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("random-acess", "did you mean 'random-access'"),
        ("gone.yaml", "cannot read gone.yaml"),
        ("random-access --set R=[1,3;3,1]", "--set R: block 'model', parameter 'R': it is not a covariance"),
        ("random-access --set R", "expected NAME=VALUE"),
        ("random-access --set S=1", "unknown variable 'S'"),
        ("random-access --set steps=5", "--steps"),
        ("random-access --plot x.jpg", "must end in .png or .svg or .pdf"),
        ("random-access --plot nowhere/x.png", "there is no folder nowhere"),
        ("recorded-log --set log.file=gone.csv", "gone.csv"),
    ],
)
def test_bad_input_gives_one_line_status_2_and_no_file(command, tmp_path, arguments, cause):
    outcome = command("run", *arguments.split(), "--out", "x.npz")
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1)
    assert cause in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_debug_shows_the_traceback(command):
    assert "Traceback" in command("run", "gone.yaml", "--debug").stderr


def test_it_will_not_write_over_its_own_log(command, tmp_path):
    write_log(tmp_path / "y.csv", [1, 2])
    assert "the graph reads that file" in command("run", "recorded-log", "--set=log.file=y.csv", "--out=y.csv").stderr


def test_a_failed_run_gives_status_1_and_keeps_the_past(command, tmp_path):
    outcome = command("run", "random-access", "--set", "A=1e3*eye(3)", "--out", "x.npz", "--plot", "x.png")
    with np.load(tmp_path / "x.npz") as saved:
        assert not saved["estiflow.complete"]
        assert f"at tick {saved['state'].shape[1]}," in outcome.stderr
    assert outcome.exit_code == 1
    assert (tmp_path / "x.png").exists()


def test_an_example_can_be_copied_and_checked(command, tmp_path):
    assert "random-access-bounds" in command("examples").stdout
    text = command("examples", "random-access").stdout
    (tmp_path / "mine.yaml").write_text(text)
    assert command("check", "mine.yaml").exit_code == 0
    (tmp_path / "mine.yaml").write_text(text.replace("Q: 0.16", "Q: -1"))
    line = text[: text.index("Q: 0.16")].count("\n") + 1
    assert f"mine.yaml:{line}: block 'model', parameter 'Q'" in command("check", "mine.yaml").stderr


def test_blocks_lists_and_explains(command):
    assert "random_access_filter" in command("blocks").stdout
    assert "skip_first" in command("blocks", "kalman_filter").stdout
    assert command("blocks", "nothing").exit_code == 2


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_stops_a_long_run_and_saves_it(tmp_path):
    (tmp_path / "long.yaml").write_text(
        "estiflow: 1\nsteps: 1e11\nblocks:\n  a: {type: expression, value: k}\n"
        "  b: {type: expression, value: k, period: 1e6}\nrecord: {out: b}\n"
    )
    arguments = [sys.executable, "-m", "estiflow.framework", "run", "long.yaml", "--out", "x.npz"]
    with subprocess.Popen(
        arguments,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        try:
            assert process.stderr.readline().startswith("tick ")
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    with np.load(tmp_path / "x.npz") as saved:
        assert saved["out"].size and not saved["estiflow.complete"]
        np.testing.assert_array_equal(saved["out"][0, :, 0], saved["out.k"])


def test_help_and_python_import_nothing_heavy():
    code = "import sys, estiflow.framework.cli, estiflow.framework as f; f.load('random-access'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "PySide6", "cvxpy", "pandas", "dask"} & set(loaded)
