"""Figures for print."""

import re

import numpy as np
import pytest
from plugging import cli

from estiflow.framework import EstiflowWarning, InputError, load, run
from estiflow.framework.scopes.figure import save_page
from estiflow.framework.scopes.page import Label, Page, inches
from estiflow.framework.scopes.views import composed


@pytest.fixture(scope="module")
def attack():
    with pytest.warns(EstiflowWarning, match="not proved"):
        return composed(run("attack")._pictures[0])


def test_a_pdf_has_the_width_of_the_column_and_no_type_3_font(tmp_path):
    path = tmp_path / "figure.pdf"
    cli("run", "recorded-log", "--plot", path, "--plot-width", "ieee-single")
    pdf = path.read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == 3.5 * 72
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize("text", ["IEEE single", "88.9mm", "8,89 cm", "3.5in", "252.945pt"])
def test_a_width_is_typed_in_any_unit(text):
    assert inches(text) == pytest.approx(3.5)


@pytest.mark.parametrize("text", ["85", "", "nan mm", "-3in", "1mm", "999in", "wide"])
def test_a_bad_width_is_refused_before_the_run(tmp_path, text):
    outcome = cli("run", "random-access", "--steps", 10**9, "--plot", tmp_path / "f.pdf", "--plot-width", text)
    assert outcome.exit_code and "figure" in outcome.output and not list(tmp_path.iterdir())


def test_a_new_label_is_mathematics_and_cannot_hide_a_doubt(attack, tmp_path):
    band = Label("legend", "plain \u00b12\u03c3 (not proved)")
    labels = {band: "$2\\sigma$", Label("legend", "truth"): ""}
    save_page([attack._replace(title="$5 to $6")], tmp_path / "f.svg", [], Page(3.5, labels=labels))
    texts = re.findall("<!-- (.*) -->", (tmp_path / "f.svg").read_text())
    assert {"$2\\sigma$ (not proved)", "$5 to $6"} <= set(texts) and "truth" not in texts
    for page, cause in ((Page(3.5, labels={band: "$\\nope$"}), "Unknown symbol"), (Page(3.5, 0.75, 20), "no room")):
        with pytest.raises(InputError, match=cause):
            save_page([attack], tmp_path / "g.pdf", [], page)
    assert not (tmp_path / "g.pdf").exists()


def test_sensors_of_one_state_and_bands_of_one_plot_differ(attack):
    first, second = (curve for curve in attack.legend() if curve.style == "points")
    assert first.colour != second.colour and first.symbol != second.symbol
    bands = [curve for curve in composed(run("random-access", steps=3)._pictures[0]).legend() if curve.style == "band"]
    assert len({curve.pattern for curve in bands}) == 2


def test_no_node_covers_another():
    nodes = run(load("consensus"), steps=1)._pictures[0].plots[0].nodes
    points = nodes.x + 1j * nodes.y
    gaps = np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)]
    side = 0.75 * 150 / max(np.ptp(nodes.x), np.ptp(nodes.y))  # pixels to a unit in a small plot, less its margins
    assert gaps.min() * side > nodes.diameter(150)
