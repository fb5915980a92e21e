import json
import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from plugging import cli, own_folder_and_plugins, tracking, write_plugin  # noqa: F401

from estiflow.framework import EstiflowWarning, InputError, RunError, load_plugin, new_plugin, run
from estiflow.framework.catalogue.registry import registry, reload_plugins, use_plugins, user_plugins
from support import build

GOOD = 'class Good(GaussianFilter):\n    """It works."""'


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def broken(:", "SyntaxError: invalid syntax (FILE, line 4)"),
        ("import no_such_library", "No module named 'no_such_library' (FILE, line 4: import no_such_library)"),
        ("raise SystemExit(3)", "SystemExit: 3 (FILE, line 4"),
        ("x = 1", "it defines no block"),
        ("class Mine(Block): type_name = 'estiflow.plant'", "'estiflow.plant' is already used by 'blocks'"),
        ("class Mine(Block): pass\nclass Other(Block): type_name = 'mine'", "two of its blocks have the name 'mine'"),
        ("class Mine(Block):\n    gain = parameter(1, help='')", "Mine.gain needs an annotation"),
        ("@hookimpl\ndef estiflow_blocks(): return [3]", "it offers 3, which is not a subclass of Block"),
    ],
)
def test_a_plugin_that_fails_is_reported_and_the_rest_work(tmp_path, body, cause):
    bad, good = write_plugin(tmp_path / "bad.py", body), write_plugin(tmp_path / "good.py", GOOD)
    outcome = cli("--plugin", bad, "blocks", "--plugin", good)
    assert outcome.exit_code == 0
    [line] = outcome.stderr.splitlines()
    assert line.startswith(f"warning: plugin '{bad}' was not loaded: ")
    assert cause.replace("FILE", str(bad)) in line
    assert "It works." in outcome.stdout
    assert "mine" not in registry().blocks
    assert registry().blocks["kalman_filter"].__module__.startswith("estiflow.")
    with pytest.raises(InputError, match=r"unknown block type 'mine'.*bad\.py', which was not loaded"):
        run(tracking("mine"), steps=1)


def test_a_file_that_is_not_there_is_bad_input():
    outcome = cli("blocks", "--plugin", "absent.py")
    assert (outcome.exit_code, "cannot read" in outcome.stderr) == (2, True)


def test_the_folder_is_read_again_on_a_reload(tmp_path, monkeypatch):
    monkeypatch.setenv("ESTIFLOW_PLUGINS", str(tmp_path))
    file = write_plugin(tmp_path / "json.py", GOOD)
    write_plugin(tmp_path / "_draft.py", "1 / 0")
    assert reload_plugins() == []
    load_plugin(file)  # the same file twice is no clash
    before = user_plugins()
    assert sys.modules["json"] is json

    write_plugin(file, GOOD.replace("works", "grows"))
    copy = write_plugin(tmp_path / "later.py", GOOD)
    assert reload_plugins() == [(str(copy), f"the name 'good' is already used by '{file}'")]
    assert registry().blocks["good"].__doc__ == "It grows."

    use_plugins(before)
    assert registry().blocks["good"].__doc__ == "It works."

    file.unlink()
    assert [name for name, _ in reload_plugins()] == [str(file)]
    assert registry().owners["good"] == str(copy)


def test_a_graph_file_cannot_bring_in_code(tmp_path):
    write_plugin(tmp_path / "mine.py", "open('ran', 'w').close()\n" + GOOD)
    for extra in ("plugins: [mine.py]\nblocks: {a: {type: good}}", "blocks: {a: {type: mine.Good}}"):
        (tmp_path / "graph.yaml").write_text(f"estiflow: 1\nsteps: 1\n{extra}\n")
        assert cli("run", "graph.yaml").exit_code == 2
    assert not (tmp_path / "ran").exists()


def faulty(tmp_path, **methods):
    methods = {
        "describe": "return {'output': wiring.one('input', SignalPort)}",
        "process": "frame['output'][...] = frame['input']",
    } | methods
    arguments = {"describe": ", wiring", "process": ", frame", "start": ", run", "report": ""}
    body = "class Mine(Block):\n    inputs, outputs = {'input': Input(SignalPort)}, {'output': Output(SignalPort)}\n"
    body += "".join(f"    def {name}(self{arguments[name]}): {code}\n" for name, code in methods.items())
    load_plugin(write_plugin(tmp_path / "mine.py", body))
    return build({"ramp": ("expression", {"value": "k"}), "mine": "mine"}, ["ramp -> mine"], out="mine")


@pytest.mark.parametrize(
    ("methods", "kind", "cause", "kept"),
    [
        ({"describe": "return wiring.nothing"}, InputError, r"AttributeError: .*mine\.py, line 6", None),
        ({"describe": "pass"}, InputError, "its `describe` must return a Port for each", None),
        ({"start": "[][0]"}, InputError, r"IndexError: .*mine\.py, line 8", None),
        ({"process": "frame['output'][...] = 1 / (13 not in frame.k)"}, RunError, r"at tick 13, Zero.*line 7", 13),
        ({"process": "frame['output'][...] = np.ones(3)"}, RunError, r"at tick 0, ValueError: .*shape.*line 7", 0),
        ({"process": "return frame['input']"}, RunError, "at tick 0, its output 'output' .* is not a number", 0),
        ({"report": "return {}['x']"}, RunError, r"in its report, KeyError: .*line 8", 20),
    ],
)
def test_an_error_names_the_block_the_tick_and_the_authors_line(tmp_path, methods, kind, cause, kept):
    with pytest.raises(kind, match=f"^block 'mine': {cause}") as caught:
        run(faulty(tmp_path, **methods), steps=20)
    assert kept is None or caught.value.result["out"].shape == (1, kept, 1)


def test_what_a_plugin_prints_stays_out_of_the_json(tmp_path):
    faulty(tmp_path, start="print('hello')").save("graph.yaml")
    outcome = cli("run", "graph.yaml", "--steps", 3, "--json")
    assert (json.loads(outcome.stdout)["steps"], outcome.stderr) == (3, "hello\n")


def test_a_plain_value_that_differs_between_batches_is_not_passed_off_as_the_whole(tmp_path):
    graph = faulty(tmp_path, start="self.first = run.first", report="return {'first': self.first, 'same': 'yes'}")
    with pytest.warns(EstiflowWarning, match="block 'mine': 'first' is left out"):
        assert run(graph, steps=2, runs=2500).reports["mine"] == {"first": None, "same": "yes"}


@pytest.mark.parametrize("name", ["kalman_filter", "random-access", "../up", "2fast", "a b", "", "taken"])
def test_a_bad_name_for_a_new_plugin_is_refused(tmp_path, name):
    (tmp_path / "taken").mkdir()
    assert cli("new-plugin", name).exit_code == 2
    assert [path.name for path in tmp_path.rglob("*")] == ["taken"]


@pytest.mark.parametrize("name", ["my-filter", "EKF2", "gaussian", "none"])
def test_an_awkward_name_still_gives_a_block_of_that_name(name):
    load_plugin(next(new_plugin(name).rglob("block.py")))
    assert name.replace("-", "_") in registry().blocks


def test_a_new_plugin_installs_runs_and_passes_its_tests(tmp_path):
    if tuple(map(int, version("setuptools").split(".")[:2])) < (70, 1):
        pytest.skip("building a wheel with no network needs setuptools 70.1")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *filter(None, sys.path)])}

    def python(*arguments):
        done = subprocess.run([sys.executable, "-m", *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert cli("new-plugin", "my_filter").exit_code == 0
    python("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", "site", "./my_filter")
    reports = json.loads(python("estiflow.framework", "run", "my_filter", "--json"))["reports"]
    assert reports["rmse"]["filter"]["rmse"] == pytest.approx(reports["rmse"]["kalman"]["rmse"], rel=0.02)
    assert "2 passed" in python("pytest", "-q", "-p", "no:pytest-qt", "-p", "no:hypothesispytest", "my_filter")
