import numpy as np
import pytest
from scipy.linalg import block_diag

from estiflow.framework import InputError, check, run
from support import build

SIGNAL = "[sin(k), 2*cos(0.7*k), sin(2*k), 0.1*k]"
NODES, NODE = [1, 2, 1], np.array([0, 1, 1, 2])


def network(protocol, **parameters):
    blocks = {"y": ("expression", {"value": SIGNAL}), "link": (protocol, {"nodes": NODES} | parameters)}
    return build(blocks, ["y -> link"], y="y", packets="link")


@pytest.mark.parametrize(("parameters", "speakers"), [({}, [2, 0, 1, 2, 0]), ({"first": 1}, [0, 1, 2, 0, 1])])
def test_round_robin_serves_the_nodes_in_turn(parameters, speakers):
    result = run(network("round_robin", **parameters), steps=5, frame_size=2)
    sent = np.array(speakers)[:, None] == NODE
    np.testing.assert_array_equal(result["packets"].arrived[0], sent)
    np.testing.assert_array_equal(result["packets"].y[0], np.where(sent, result["y"][0], np.nan))


def test_round_robin_counts_samples_and_can_start_with_everyone():
    blocks = {
        "y": ("expression", {"value": "[k, k]"}),
        "slow": ("sampler", {"period": 2}),
        "link": ("round_robin", {"all_at_first": True}),
    }
    packets = run(build(blocks, ["y -> slow", "slow -> link"], packets="link"), steps=8)["packets"]
    np.testing.assert_array_equal(packets.y[0], [[0, 0], [2, np.nan], [np.nan, 4], [6, np.nan]])


FULL = block_diag(3, [[1, -0.8], [-0.8, 1]], 9)


@pytest.mark.parametrize(
    ("weights", "Q"), [([3, 1, 9], np.diag([3, 1, 1, 9])), ([3, 1, 2, 9], np.diag([3, 1, 2, 9])), (FULL, FULL)]
)
def test_try_once_discard_serves_the_largest_weighted_drift(weights, Q):
    result = run(network("try_once_discard", weights=weights, held=[1, 0, 2, -1]), steps=60, frame_size=7)
    sent, speakers = np.array([1.0, 0, 2, -1]), set()
    for y, packet in zip(result["y"][0], result["packets"].y[0], strict=True):
        speaker = np.bincount(NODE, (y - sent) * (Q @ (y - sent))).argmax()
        np.testing.assert_array_equal(packet, np.where(speaker == NODE, y, np.nan))
        sent = np.where(speaker == NODE, y, sent)
        speakers.add(speaker)
    assert speakers == {0, 1, 2}


def test_a_node_with_nothing_to_send_stays_out_of_the_contest():
    blocks = {"y": ("expression", {"value": "[100*k, k]"}), "turns": "round_robin", "link": "try_once_discard"}
    result = run(build(blocks, ["y -> turns", "turns -> link"], before="turns", after="link"), steps=6)
    np.testing.assert_array_equal(result["after"].y, result["before"].y)


@pytest.mark.parametrize(
    ("protocol", "parameters", "message"),
    [
        ("round_robin", {"nodes": [1, 2]}, "adds up to 3, but the input has 4 components"),
        ("round_robin", {"first": 4}, "no node 4 among 3 nodes"),
        ("try_once_discard", {"weights": [1, 2]}, "there are 3 nodes with 4 components"),
        ("try_once_discard", {"weights": [1, 0, 1]}, "positive definite"),
        ("try_once_discard", {"weights": [1, -1, 1]}, "negative eigenvalue"),
        ("try_once_discard", {"weights": np.eye(4) + 1}, "block diagonal"),
        ("try_once_discard", {"held": [1, 2]}, "the input has 4 components"),
    ],
)
def test_values_that_do_not_fit_are_refused(protocol, parameters, message):
    with pytest.raises(InputError, match=message):
        check(network(protocol, **parameters))
