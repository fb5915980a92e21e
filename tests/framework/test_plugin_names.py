"""A user's plugin wins a built-in's name, and a malformed entry point costs only its own plugin."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plugging import cli, own_folder_and_plugins, tracking, write_plugin  # noqa: F401

from estiflow.blocks import GaussianFilter, check_block
from estiflow.framework import Block, EstiflowWarning, InputError, load, load_plugin, run
from estiflow.framework.catalogue import registry as registry_module
from estiflow.framework.catalogue.registry import registry, reload_plugins, use_plugins
from estiflow.framework.entry_points import installed_plugins
from estiflow.framework.graph.graph import document_of
from estiflow.framework.graph.subgraphs import block_class
from estiflow.framework.studies.remote import Requirements, unmet_requirement
from support import build

SEVEN = '''
class Expression(Block):
    """Always seven."""
    outputs = {"output": Output(SignalPort)}
    def describe(self, wiring): return {"output": SignalPort(shape=(1,))}
    def process(self, frame): frame["output"][...] = 7
'''


def both():
    blocks = {"mine": "expression", "ours": ("estiflow.expression", {"value": "k"})}
    return build(blocks, [], mine="mine", ours="ours")


def take_every_name():
    names = list(registry().blocks)
    use_plugins(tuple(type(name, (Block,), {"type_name": name}) for name in names))
    assert len(registry().notices) == len(names)


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setattr(registry_module, "_installed", installed_plugins)
    monkeypatch.syspath_prepend(tmp_path)

    def package(name, entry_points, body=None):
        (folder := tmp_path / f"{name}-1.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (folder / "entry_points.txt").write_bytes(entry_points)
        if body:
            write_plugin(tmp_path / f"{name}.py", f"{body}\n@hookimpl\ndef estiflow_blocks(): return [Expression]")
        os.utime(tmp_path, ns=(0, len(os.listdir(tmp_path))))  # noqa: PTH208 - listings are cached by this stamp

    yield package
    sys.modules.pop("theirs", None)


@pytest.mark.parametrize("way", ["file", "class", "package"])
def test_the_users_block_wins_and_the_built_in_stays(tmp_path, install, way):
    file = write_plugin(tmp_path / "mine.py", SEVEN)
    with pytest.warns(EstiflowWarning, match="block 'expression' is now .* the built-in is 'estiflow.expression'"):
        if way == "package":
            install("theirs", b"[estiflow]\ntheirs = theirs", SEVEN)
            registry_module._current.clear()
            registry()
        elif way == "class":
            exec(file.read_text(), names := {"__name__": "notebook"})
            load_plugin(names["Expression"])
        else:
            load_plugin(file)
    both().save("both.yaml")
    result = run("both.yaml", steps=3)
    assert (result["mine"].ravel().tolist(), result["ours"].ravel().tolist()) == ([7, 7, 7], [0, 1, 2])
    assert " estiflow.expression " in cli("blocks").stdout
    assert "Always seven." in cli("blocks", "expression").stdout
    assert cli("blocks", "estiflow.expression").stdout.startswith("estiflow.expression (Sources)")


def test_a_qualified_name_works_with_no_plugin_too():
    assert_array_equal(run(build({"a": ("estiflow.expression", {"value": 2})}, [], a="a"), steps=1)["a"], [[[2]]])
    assert load("estiflow.radar")._document.blocks.keys() == load("radar")._document.blocks.keys()


def test_examples_keep_the_built_in_blocks(tmp_path):
    def classes(graph):
        document = document_of(graph)
        diagrams = document, *document.subgraphs.values()
        return [block_class(each.type_name, document.subgraphs) for d in diagrams for each in d.blocks.values()]

    before = {name: classes(name) for name in registry().examples}
    assert all(cli("examples", name).stdout == path.read_text("utf-8") for name, path in registry().examples.items())
    take_every_name()
    for name, path in registry().examples.items():
        (tmp_path / "printed.yaml").write_text(cli("examples", name).stdout, "utf-8")
        assert classes(name) == classes(path) == classes("printed.yaml") == before[name]


def test_the_users_example_wins(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/radar.yaml").write_text("estiflow: 1\ntitle: Mine\nblocks: {}\n")
    body = f"{SEVEN.replace('Expression', 'Seven')}\n@hookimpl\ndef estiflow_examples(): return ['own/radar.yaml']"
    ours = document_of("radar").title
    with pytest.warns(EstiflowWarning, match=r"example 'radar' is now .* 'estiflow\.radar'"):
        load_plugin(write_plugin(tmp_path / "mine.py", body))
    assert (document_of("radar").title, document_of("estiflow.radar").title) == ("Mine", ours)
    assert "estiflow.radar" in cli("examples").stdout


def test_check_block_tests_the_users_block_on_built_in_benches():
    class KalmanFilter(GaussianFilter):
        def update(self, belief, y, model):
            return belief._replace(x=belief.x + np.random.default_rng().normal())

    with pytest.raises(AssertionError, match="repeatability"):
        check_block(KalmanFilter, runs=5)
    built_in = registry().block("bernoulli_loss")
    take_every_name()
    check_block(built_in)
    check_block("estiflow.rmse")


def test_a_second_plugin_cannot_take_the_name_again(tmp_path):
    with pytest.warns(EstiflowWarning):
        load_plugin(write_plugin(tmp_path / "first.py", SEVEN))
    with pytest.raises(InputError, match=r"'expression' is already used by '.*first\.py'"):
        load_plugin(write_plugin(tmp_path / "second.py", SEVEN))


def test_a_subgraph_wins_over_a_built_in_even_inside_another(tmp_path):
    (tmp_path / "graph.yaml").write_text("""\
estiflow: 1
subgraphs:
  log_file:
    parameters: {file: 1}
    blocks: {source: {type: estiflow.expression, value: 2*file}, out: {type: outlet}}
    wires: [source -> out]
  expression:
    parameters: {level: 1}
    blocks: {inner: {type: log_file, file: level}, out: {type: outlet}}
    wires: [inner -> out]
variables: {a: 3}
blocks: {mine: {type: expression, level: a + 1}}
record: {mine: mine}
""")
    assert run("graph.yaml", steps=1)["mine"].item() == 8
    assert not document_of("graph.yaml").files_read()


def test_a_worker_must_mean_the_same_block(install):
    plain = Requirements.of(document_of(both())).packed()
    install("theirs", b"[estiflow]\ntheirs = theirs", SEVEN)
    reload_plugins()
    taken = Requirements.of(document_of(both())).packed()
    assert unmet_requirement(taken) == ""
    assert "takes the name of the built-in block 'expression'" in unmet_requirement(plain)
    sys.path.pop(0)
    reload_plugins()
    assert "lacks the plugin 'theirs', for the block 'expression'" in unmet_requirement(taken)


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        (b"[estiflow]\nbad = not a module!", ["bad"]),
        (b"[estiflow]\nbad =", ["bad"]),
        (b"[estiflow]\nbad", ["bad"]),
        (b"[estiflow]\nbad = absent:thing", ["bad"]),
        (b"[estiflow]\nbad = caf\xe9", ["bad"]),
        (b"[console_scripts]\nno equals sign", []),
    ],
)
def test_a_malformed_entry_point_leaves_out_that_plugin_alone(install, text, left_out):
    install("theirs", text + b"\n[estiflow]\ntheirs = theirs", SEVEN)
    assert [failure.name for failure in reload_plugins()] == left_out
    assert registry().owners["expression"] == "theirs"
    assert cli("check", "radar").exit_code == 0


def reports_of(*options):
    """From a process of its own."""
    command = [sys.executable, "-m", "estiflow.framework", "run", "graph.yaml", "--steps=3", "--json", *options]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["reports"], done.stderr


def test_the_libraries_that_a_run_uses_are_not_stopped_by_a_malformed_entry_point(install):
    install("broken", b"[console_scripts]\nno equals sign")
    tracking().save("graph.yaml")
    assert reports_of()[0]["rmse"]["filter"]["rmse"] > 0


def test_workers_reach_both_blocks(tmp_path):
    body = SEVEN + "    def report(self): return {'whose': 'mine'}"
    both().save("graph.yaml")
    reports, said = reports_of("--runs=2", "--workers=2", "--plugin", write_plugin(tmp_path / "mine.py", body))
    assert reports == {"mine": {"whose": "mine"}}
    assert said.count("the built-in is 'estiflow.expression'") == 1


def test_workers_start_beside_a_malformed_entry_point(install, tmp_path):
    install("theirs", b"[console_scripts]\nno equals sign")
    command = [sys.executable, "-m", "estiflow.framework", "run", "random-access", "--steps", "5", "--workers", "1"]
    path = os.pathsep.join([str(tmp_path), *filter(None, sys.path)])
    environment = {**os.environ, "PYTHONPATH": path, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([*command, "--runs", "2"], env=environment, capture_output=True, text=True)
    assert (done.returncode, "Error" in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize("name", ["inlet", "outlet"])
def test_a_block_with_the_name_of_a_subgraphs_port_is_left_out_with_a_notice(name):
    with pytest.warns(EstiflowWarning, match=f"the block '{name}' of the plugin .* is left out"):
        load_plugin(type(name.title(), (Block,), {}))
    assert name not in registry().blocks
    assert block_class(name, {}).category == "Subgraphs"
