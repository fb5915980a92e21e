"""For tests that bring in plugins."""

import sys
import textwrap

import pytest
from click.testing import CliRunner

from estiflow.framework import load_plugin
from estiflow.framework.catalogue import registry
from estiflow.framework.cli.commands import estiflow
from estiflow.framework.tracing import Stepper
from support import build

HEADER = """\
import numpy as np
from estiflow.blocks import *
from estiflow.framework import *
"""


@pytest.fixture(autouse=True)
def own_folder_and_plugins(tmp_path, monkeypatch):
    """Importing it is enough. Each test starts in an empty folder, and what it loads is forgotten."""
    monkeypatch.chdir(tmp_path)
    settings = {"win32": "APPDATA", "darwin": "HOME"}.get(sys.platform, "XDG_CONFIG_HOME")
    monkeypatch.setenv(settings, str(tmp_path / "config"))
    monkeypatch.setattr(registry, "_given", {})
    monkeypatch.setattr(registry, "_current", [registry.registry()])


@pytest.fixture
def never_in_python(monkeypatch):
    """Every sample of every one-sample block must run by its record."""

    def refuse(stepper, *_):
        reasons = [(stay.reason.cause, stay.reason.place) for stay in stepper._stays if stay.reason]
        raise AssertionError(f"{stepper._name} needs Python: {reasons[:1]}")

    monkeypatch.setattr(Stepper, "_call_function", refuse)
    return monkeypatch


def write_plugin(path, body):
    """The body's first line is line 4 of the file."""
    path.write_text(HEADER + textwrap.dedent(body).lstrip("\n"), encoding="utf-8")
    return path


def cli(*arguments):
    return CliRunner().invoke(estiflow, list(map(str, arguments)))


def tracking(filter="kalman_filter", link=("bernoulli_loss", {"probability": "loss"}), **model):
    """A plant, a link and a filter, with metrics. Either block may be given as its class."""
    blocks = {"filter": filter, "link": link}
    for name, block in blocks.items():
        if isinstance(block, type):
            load_plugin(block)
            blocks[name] = block.type_name
    model = "linear_model", {"A": "[0.95 0.2; -0.2 0.9]", "Q": 0.1, "R": "R"} | model
    graph = build(
        {"model": model, "plant": "plant", **blocks, "rmse": "rmse", "nees": "nees"},
        [
            *("model -> plant, filter", "plant.output -> link", "link -> filter"),
            *("plant.state -> rmse.truth, nees.truth", "filter -> rmse.estimate, nees"),
        ],
        state="plant.state",
        packets="link",
        estimate="filter",
    )
    graph.define(loss=0.3, R=0.5)
    return graph
