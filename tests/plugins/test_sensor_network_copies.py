import numpy as np
import pytest
from network_support import BOUNDED, refusal

from estiflow.framework import run
from support import build

SENSOR = {"C": "[1 0; copy 1]", "R": 0.02, "noise": "bounded", "copies": 3}


def of_copies(**links):
    blocks = {
        "model": BOUNDED, "plant": "plant", "sensor": ("sensor", SENSOR), "turns": ("round_robin", {"copies": 3}),
        "links": ("topology", {"nodes": 3, "directed": True} | links), "filter": "sensor_network_filter",
    }  # fmt: skip
    wires = ["model -> plant, filter", "plant.state -> sensor.state", "sensor -> turns", "turns -> filter"]
    return build(blocks, [*wires, "links -> filter"], estimates="filter.estimates", fused="filter.fused", y="sensor")


def test_copies_give_what_separate_wires_do():
    graph = of_copies()
    graph.add("wired", "sensor_network_filter", adjacency="[1 0 1; 1 1 0; 0 1 1]")
    graph.add("apart", "split", sizes=[2, 2, 2])
    graph.connect("model", "wired")
    graph.connect("sensor", "apart")
    for j in (1, 2, 3):
        graph.add(f"told{j}", "sensor_model", C=[[1, 0], [j, 1]], R=0.02, noise="bounded")
        graph.add(f"turns{j}", "round_robin")
        graph.connect(f"apart.out{j}", f"told{j}.packets")
        graph.connect(f"told{j}", f"turns{j}")
        graph.connect(f"turns{j}", f"wired.packets{j}")
        graph.record(**{f"node{j}": f"wired.node{j}"})
    result = run(graph, steps=20, runs=2)
    for j in range(3):
        np.testing.assert_allclose(result["estimates"].x[:, :, j], result[f"node{j + 1}"].x, atol=1e-12)
        np.testing.assert_allclose(result["estimates"].P[:, :, j], result[f"node{j + 1}"].P, atol=1e-12)
    assert result.reports["filter"]["bound"] == "proved"


@pytest.mark.parametrize(("links", "cause"), [({"loss": 0.1}, "never lose"), ({"nodes": 4}, "'packets' brings 3")])
def test_links_that_the_theory_does_not_cover_are_refused(links, cause):
    assert cause in refusal(of_copies(**links))
