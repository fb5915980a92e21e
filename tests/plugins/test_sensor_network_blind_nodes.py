"""Where the links cannot help, the filter says so and names the cure. Elsewhere it says nothing."""

import warnings

import numpy as np
import pytest
from sensor_network_support import example, network

from estiflow.framework import run

CURE = "use cooperative_ellipsoid_filter"
EACH_ONE = ([1, 0], [0, 1])
TURN = np.array([[0.6, -0.8], [0.8, 0.6]])


def said(graph, steps=1):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(graph, steps=steps, scopes=False)
    return [str(each.message) for each in caught]


def pair(A, rows=EACH_ONE, links="ones(2, 2)", plant=None, **model):
    return network({"A": A, "S": 0.01} | model, [{"C": C, "R": 0.01} for C in rows], links, plant=plant)


@pytest.mark.parametrize(
    ("graph", "node", "state"),
    [
        (pair("1.02*eye(2)"), 1, "x2"),
        (pair("1.02*eye(2)", S=0), 1, "x2"),
        (pair("eye(2)", P0=0), 1, "x2"),
        (pair("[1 0.1; 0 1]"), 2, "x1"),
        (pair(TURN @ np.diag([1.1, 0.5]) @ TURN.T, TURN.T), 2, "x2"),
        (pair("[0.5 0; 0 1.1]", ([1, 0], [1, 0], [0, 1e-9]), "[1 1 0; 0 1 1; 0 0 1]"), 1, "x2"),
    ],
)
def test_a_mode_that_only_other_nodes_see_is_named_before_the_run(graph, node, state):
    (message,) = said(graph)
    assert f"node {node}'s sensor does not see a mode in {state}" in message
    assert message.endswith(CURE)


@pytest.mark.parametrize(
    "graph",
    [
        example(),
        pair("0.99*eye(2)"),
        pair(1.1 * TURN),
        pair("[1.1 1e-14; 1e14 0.5]"),
        pair("eye(2)", S=0),
        pair("eye(4)", ([-8e-3, -3e2, 4e6, -8e-5], "eye(4)"), S=0, P0=[1e5, 1e-6, 1e-10, 1e11]),
        pair("[0.5 0; 0 1.1]", S=[1, 0], P0=[1, 0]),
        pair("1.02*eye(2)", ("[cos(k) sin(k)]", "[sin(k) cos(k)]")),
        pair("1.02*eye(2)", ([1, 0], [2, 0])),
        pair("[0.5 0; 0 1.1]", links="[1 0; 1 1]"),
    ],
)
def test_nothing_is_said_of_a_sound_network_or_one_that_cooperation_would_not_cure(graph):
    assert said(graph) == []


def test_a_plant_that_varies_gets_the_cure_with_the_warning_that_it_diverges():
    A = "(1.3 + 0.1*sin(k))*eye(2)"
    (linked,), (unlinked,) = (said(pair(A, links=links), steps=60) for links in ("ones(2, 2)", "eye(2)"))
    assert "diverges" in unlinked
    assert CURE not in unlinked
    assert linked.startswith(unlinked)
    assert linked.endswith(f"if other nodes see that state, {CURE}")


def test_a_bound_that_grows_by_rounding_is_not_blamed_on_the_links():
    (message,) = said(pair("[2 0; 0 0.5]", ("eye(2)", "eye(2)")), steps=120)
    assert message.endswith("its rounding outweighs the noise")
