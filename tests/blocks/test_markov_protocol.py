"""The Markov protocol, against the update rule written out slot by slot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import InputError, run
from support import build


def transmit(*, period=1, samples=10, runs=2, frame_size=None, **parameters):
    blocks = {
        "y": ("expression", {"value": f"[1, 2, 3] * (1 + k/{period})", "period": period}),
        "network": ("markov_protocol", {"nodes": [2, 1], "transitions": "[0.2 0.8; 0.4 0.6]"} | parameters),
    }
    records = {name: f"network.{name}" for name in ("output", "nodes", "packets", "noise")}
    graph = build(blocks, ["y -> network"], **records)
    return run(graph, steps=(samples - 1) * period + 1, runs=runs, frame_size=frame_size)


@pytest.mark.parametrize(("slots", "period", "frame_size"), [(1, 1, None), (3, 1, 4), (3, 3, 2), (4, 6, 1), (2, 4, 3)])
def test_each_slot_updates_its_nodes_components(slots, period, frame_size):
    lifted = transmit(slots=slots, V=0.1)  # all of a sample's slots in one tick, which shows each one's noise
    result = transmit(slots=slots, period=period, frame_size=frame_size, V=0.1)
    assert_array_equal(result["nodes"], lifted["nodes"])
    held, shown = np.zeros(3), []
    for slot, node, noise in zip(
        range(1 - slots, 99), lifted["nodes"][1].ravel(), lifted["noise"][1].reshape(-1, 3), strict=False
    ):
        held = np.where(np.array([1, 1, 2]) == node, np.array([1, 2, 3]) * (1 + slot // slots) + noise, held)
        if slot >= 0 and slot * period % slots == 0:
            shown.append(held)
    assert_allclose(result["output"][1], shown)
    y, arrived = result["packets"]
    assert_array_equal(y, np.where(arrived, result["output"], np.nan))
    assert_array_equal(arrived[:, 1:], np.diff(result["output"], axis=1) != 0)


def test_the_nodes_follow_the_chain_and_the_noise_its_covariance():
    result = transmit(slots=3, samples=30, runs=500, E=[1, 2, 0], V=4)
    nodes = result["nodes"].reshape(500, -1)
    follows = [(nodes[:, 1:][nodes[:, :-1] == node] == 2).mean() for node in (1, 2)]
    assert follows == pytest.approx([0.8, 0.6], abs=0.012)
    assert (nodes[:, 0] == 2).mean() == pytest.approx(2 / 3, abs=0.06)
    assert_allclose(np.cov(result["noise"].reshape(-1, 3).T), 4 * np.outer([1, 2, 0], [1, 2, 0]), rtol=0.03)


def test_a_cycle_from_a_given_node_is_round_robin():
    assert_array_equal(
        transmit(transitions="[0 1; 1 0]", before=2, slots=3, samples=2)["nodes"][1], [[1, 2, 1], [2, 1, 2]]
    )


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"transitions": "[0.2 0.4; 0.8 0.6]"}, "row 1 adds up to 0.6, not 1"),
        ({"transitions": "eye(3)"}, "2 by 2 is needed for 2 nodes"),
        ({"E": "eye(2)"}, "E has 2 rows, but the input has 3 components"),
        ({"E": [1, 1, 1], "V": [1, 2]}, "E has 1 column"),
        ({"before": 3}, "there is no node 3"),
        ({"slots": 0}, "at least 1"),
    ],
)
def test_bad_protocols_are_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        transmit(**parameters)
