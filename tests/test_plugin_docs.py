"""A reader who follows docs/plugins.md and docs/studies.md gets what they say."""

import re
import runpy
import shlex

import pytest
from numpy.testing import assert_allclose
from plugging import cli, own_folder_and_plugins, tracking  # noqa: F401

from estiflow.blocks import check_block
from estiflow.framework import load, load_plugin, run
from support import CHECKOUT

PLUGINS, STUDIES = ((CHECKOUT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in ("plugins", "studies"))


@pytest.fixture(autouse=True)
def saved_as_told(tmp_path):
    files = re.findall(r"`(\w+\.(?:py|yaml))`[^`]*:\n\n```\w+\n(.*?)```", PLUGINS, re.DOTALL)
    assert len(files) == len(re.findall("```(?:python|yaml)", PLUGINS))
    for name, text in files:
        (tmp_path / name).write_text(text, encoding="utf-8")


@pytest.mark.filterwarnings("default:.*so its bound is not proved")
def test_the_commands_work(tmp_path):
    commands = re.findall(r"^estiflow (?!gui)(.*--plugin.*)$", PLUGINS, re.MULTILINE)
    outcomes = [cli(*shlex.split(command)) for command in commands]
    assert [each.exit_code for each in outcomes] == [0] * 3
    assert all(
        "process noise is larger than its model says" in line for each in outcomes for line in each.stderr.splitlines()
    )
    assert "Factor on the propagated covariance" in outcomes[0].stdout
    assert (tmp_path / "forgetting.pdf").stat().st_size
    rmse = run("compare.yaml").reports["rmse"]
    assert rmse["fading"]["rmse_interval"][1] < rmse["kalman"]["rmse_interval"][0]


def test_the_test_passes(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    runpy.run_path("test_fading.py")["test_it_conforms"]()


@pytest.mark.parametrize(
    ("file", "block"),
    [("more.py", name) for name in ("send_on_delta", "slow_link", "fixed_weight_bound")]
    + [("frames.py", name) for name in ("saturation", "peak")],
)
def test_each_block_conforms(file, block):
    load_plugin(file)
    check_block(block, runs=30)


@pytest.mark.filterwarnings("ignore:.*so its bound is not proved")
def test_the_fast_filter_is_the_plain_one():
    load_plugin("fading.py")
    load_plugin("fast.py")
    graph = load("compare.yaml")
    graph.add("fast", "fast_fading", forgetting=1.2)
    graph.connect("assumed", "fast")
    graph.connect("link", "fast")
    graph.record(fast="fast")
    result = run(graph, runs=3, frame_size=30)
    for fast, plain in zip(result["fast"], result["fading"], strict=True):
        assert_allclose(fast, plain, rtol=1e-9, atol=1e-12)


def test_the_python_for_a_sweep_runs(tmp_path, capsys):
    [code] = re.findall(r"```python\n(.*?)```", STUDIES, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.endswith("ok\n")
    assert (tmp_path / "figure.pdf").stat().st_size
