import networkx as nx
import numpy as np
import pytest
from network_support import refusal

from estiflow.framework import run
from support import build


def topology(**parameters):
    return build({"links": ("topology", parameters)}, [], links="links")


def linked(**parameters):
    result = run(topology(**parameters), steps=1)
    port = result._streams["links"].port
    return sorted(zip(port.senders.tolist(), port.receivers.tolist(), strict=True)), port, result.reports["links"]


@pytest.mark.parametrize("nodes", [1, 2, 6])
@pytest.mark.parametrize(
    ("shape", "make"), [("ring", nx.cycle_graph), ("line", nx.path_graph), ("star", lambda n: nx.star_graph(n - 1))]
)
def test_shapes(shape, make, nodes):
    links, _, report = linked(shape=shape, nodes=nodes)
    assert links == sorted((a, b) for a, b in make(nodes).to_directed().edges if a != b)
    assert report["strongly_connected"] and report["links"] == len(links)


def test_one_way_links():
    assert linked(nodes=3, directed=True)[0] == [(0, 1), (1, 2), (2, 0)]
    links, _, report = linked(nodes=5, shape="grid", directed=True)
    assert links == [(0, 1), (0, 3), (1, 2), (1, 4), (3, 4)] and not report["strongly_connected"]
    assert linked(adjacency="[1 0 0; 1 1 0; 0 2 0]")[0] == [(0, 1), (1, 2)]


@pytest.mark.parametrize("nodes", [1, 2, 40])
def test_random_nodes_are_linked_within_the_least_radius_that_connects_them(nodes):
    links, port, report = linked(nodes=nodes, shape="random_geometric")
    apart = np.linalg.norm(port.positions[:, None] - port.positions, axis=2)
    radius = max((apart[link] for link in links), default=0)
    assert report["strongly_connected"] and len(links) == ((apart > 0) & (apart <= radius)).sum()
    if nodes > 1:
        assert not linked(nodes=nodes, shape="random_geometric", radius=0.999 * radius)[2]["strongly_connected"]


def test_a_link_gives_the_age_of_the_newest_message_that_arrives():
    result = run(topology(nodes=4, loss=0.2, delay=1, probabilities=[0.5, 0.25]), steps=2000, runs=5)
    shares = [(result["links"].age == age).mean() for age in (0, 1, 2)]
    np.testing.assert_allclose(shares, [0, 0.4, 0.6 * 0.2], atol=0.01)
    assert result.reports["links"]["loss_rate"] == pytest.approx(0.4, abs=0.01)


def test_links_change_and_lose_one_by_one():
    result = run(topology(adjacency="[0 mod(k,2) 0; 1 0 0; 0 0 0]", loss="[0 0 0; k==2 0 0; 0 0 0]"), steps=4)
    assert result["links"].age[0, :, [0, 2]].tolist() == [[-2, 0, -2, 0], [0, 0, -1, 0]]
    assert result.reports["links"]["links"] == 2


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "give the number of `nodes`"),
        ({"nodes": 3, "adjacency": "ones(2, 2)"}, "each of 3 nodes, but it is 2 by 2"),
        ({"adjacency": [1, 1]}, "a row and a column for each node"),
        ({"nodes": 3, "loss": [0.1, 0.2]}, "one number is needed, or 3 by 3"),
        ({"nodes": 3, "probabilities": [0.9, 0.9]}, "more than 1"),
    ],
)
def test_impossible_links_are_refused(parameters, cause):
    assert cause in refusal(topology(**parameters))
