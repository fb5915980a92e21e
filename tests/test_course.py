"""A reader who follows the course gets what it says."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pytest
from plugging import cli, own_folder_and_plugins  # noqa: F401

from estiflow.framework import EstiflowWarning, load_plugin, run
from support import CHECKOUT

COURSE = CHECKOUT / "docs" / "course"


def save_files(page):
    text = (COURSE / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"`(\w+\.(?:py|yaml))`[^`]*:\n\n```(?:python|yaml)\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")
    return text


def follow(page):
    """Save the page's files, and give what its `estiflow` commands print."""
    printed = []
    for command in re.findall(r"^estiflow ((?:run|sweep|fit|export|preview) .*)$", save_files(page), re.MULTILINE):
        outcome = cli(*shlex.split(command))
        assert outcome.exit_code == 0, (command, outcome.stderr)
        printed.append(outcome.stdout)
    return printed


def test_the_notebook_is_the_page():
    made = runpy.run_path(str(CHECKOUT / "docs" / "site" / "notebook.py"))
    stored = (COURSE / "lossy-link.ipynb").read_text(encoding="utf-8")
    assert stored.strip() == made["notebook_of"](made["PAGE"].read_text(encoding="utf-8")), "run make docs"


def test_the_notebook_runs_and_its_values_display_themselves(capsys):
    cells, names = json.loads((COURSE / "lossy-link.ipynb").read_text(encoding="utf-8"))["cells"], {}
    with pytest.warns(EstiflowWarning, match="unaware"):
        exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), names)
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()] == ["consistent", "overconfident"]
    for shown in (names["result"]._repr_html_(), names["table"]._repr_html_()):
        assert all(part in shown for part in ("<table>", "unaware", "Warning: ", "data:image/png;base64,iVBOR"))
    diagram = names["graph"]._repr_mimebundle_()
    assert "markov_loss" in diagram["text/plain"]
    if "image/svg+xml" not in diagram:
        pytest.skip("Qt cannot start, so there is no diagram")
    assert ">unaware<" in diagram["image/svg+xml"]


def test_the_sign_filter_is_consistent_only_with_its_factor(monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(tmp_path)
    assert len(follow("own-filter.md")) == 2
    runpy.run_path("check_sign.py")
    assert capsys.readouterr().out == "No faults.\n"
    reports = run("sign.yaml", scopes=False).reports
    assert reports["nees"]["one_bit"]["verdict"] == "consistent"
    assert reports["rmse"]["one_bit"]["rmse_interval"][0] > reports["rmse"]["kalman"]["rmse_interval"][1]

    plugin = Path("sign_filter.py")
    plugin.write_text(plugin.read_text().replace("P - 2 / np.pi *", "P -"))
    load_plugin(plugin)
    assert run("sign.yaml", scopes=False).reports["nees"]["one_bit"]["verdict"] == "overconfident"


def test_the_fit_finds_the_rig_and_the_c_filter_is_written(tmp_path):
    save_files("own-log.md")
    runpy.run_path("make_log.py")
    _, guessed, fit, fitted, _ = follow("own-log.md")
    assert "not white" in guessed
    assert re.findall(r"verdict +(.*\w)", fitted) == ["consistent", "white"]
    for name, true in {"stiffness": 4, "damping": 0.4, "Q": 1, "R": 0.01}.items():
        _, value, error = map(float, re.search(rf"(?m)^{name} +(.*)", fit)[1].split())
        assert abs(value - true) < 3 * error < true
    assert "filter_step" in (tmp_path / "firmware" / "filter.h").read_text()
