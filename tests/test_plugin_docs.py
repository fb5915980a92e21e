"""A reader who follows the pages on plugins and on sweeps gets what they say."""

import re
import runpy
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import cli, never_in_python, own_folder_and_plugins, tracking  # noqa: F401

from estiflow.blocks import check_block
from estiflow.framework import load_plugin, run
from support import CHECKOUT, build

BASES, BLOCKS, STUDIES = (
    (CHECKOUT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in ("plugins", "plugin-blocks", "studies")
)
PLUGINS = BASES + BLOCKS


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
    assert [each.exit_code for each in outcomes] == [0] * 4
    assert all(
        "process noise is larger than its model says" in line for each in outcomes for line in each.stderr.splitlines()
    )
    assert "Factor on the propagated covariance" in outcomes[0].stdout
    assert (tmp_path / "forgetting.pdf").stat().st_size
    assert run("boxes.yaml").reports["inside"]["observer"]["escapes"] == 0
    rmse = run("compare.yaml").reports["rmse"]
    assert rmse["fading"]["rmse_interval"][1] < rmse["kalman"]["rmse_interval"][0]


def test_the_test_passes(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    runpy.run_path("test_fading.py")["test_it_conforms"]()


@pytest.mark.parametrize(
    ("file", "block"),
    [("more.py", name) for name in ("send_on_delta", "slow_link", "fixed_weight_bound")]
    + [("frames.py", name) for name in ("saturation", "peak")]
    + [
        ("diffusion.py", "diffusion"),
        ("bank.py", "filter_bank"),
        ("lag.py", "slow_actuator"),
        ("loops.py", "running_sum"),
        ("boxes.py", "interval_observer"),
    ],
)
def test_each_block_conforms(file, block):
    load_plugin(file)
    check_block(block, runs=30)


@pytest.mark.filterwarnings("ignore:.*so its bound is not proved")
@pytest.mark.usefixtures("never_in_python")
def test_listening_to_silence_helps_and_the_steady_gain_is_the_kalman_filters():
    load_plugin("more.py")
    load_plugin("hooks.py")
    link = "send_on_delta", {"delta": 1.5}
    results = [
        run(tracking(each, link, R=0.05), steps=100, runs=20)
        for each in (("delta_filter", {"delta": 1.5}), "kalman_filter")
    ]
    listening, deaf = (np.square(each["estimate"].x - each["state"]).mean(axis=(1, 2)) for each in results)
    gain = deaf - listening  # each run has the same noise for both
    assert gain.mean() > 3 * gain.std() / len(gain) ** 0.5
    link = "bernoulli_loss", {"probability": 0}
    steady, kalman = (run(tracking(each, link), steps=80)["estimate"] for each in ("steady_gain", "kalman_filter"))
    assert_allclose(steady.P[0, -1], kalman.P[0, -1], atol=1e-12)


def test_the_protocol_for_many_nodes_is_the_same_and_is_compiled(request):
    load_plugin("more.py")
    load_plugin("many.py")
    source = "gaussian_noise", {"mean": [0] * 12}

    def sent(name):
        graph = build({"source": source, "link": (name, {"delta": 1})}, ["source -> link"], sent="link")
        return run(graph, steps=40, runs=3)["sent"].y

    expected = sent("send_on_delta")
    request.getfixturevalue("never_in_python")
    assert_array_equal(sent("many_on_delta"), expected)


def test_the_python_for_a_sweep_runs(tmp_path, capsys):
    [code] = re.findall(r"```python\n(.*?)```", STUDIES, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.endswith("ok\n")
    assert (tmp_path / "figure.pdf").stat().st_size
