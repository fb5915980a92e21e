"""Markov chains, and the Gilbert-Elliott channel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.blocks.numerics.markov_chains import stationary
from estiflow.framework import InputError, run
from support import build


def arrivals(*, steps=200, runs=300, frame_size=None, **parameters):
    blocks = {"y": ("expression", {"value": [1, 2]}), "loss": ("markov_loss", parameters)}
    graph = build(blocks, ["y -> loss"], out="loss")
    return run(graph, steps=steps, runs=runs, frame_size=frame_size)["out"].arrived


@pytest.mark.parametrize(
    ("transitions", "chances"),
    [
        ([[0.2, 0.8], [0.4, 0.6]], [1 / 3, 2 / 3]),
        ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1 / 3] * 3),
        ([[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]], [0, 0.5, 0.5]),
        ([[1, 1e-30], [3e-30, 1]], [0.75, 0.25]),
        ([[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]], [0.25, 0.5, 0.25]),
    ],
)
def test_stationary_chances(transitions, chances):
    assert_allclose(stationary(np.array(transitions, dtype=float)), chances)


def test_losses_follow_the_chain_from_its_stationary_start():
    arrived = arrivals(to_bad=0.1, to_good=0.3)[..., 0]
    before, after = arrived[:, :-1], arrived[:, 1:]
    assert (after[before].mean(), after[~before].mean()) == pytest.approx((0.9, 0.3), abs=0.012)
    assert arrivals(to_bad=0.1, to_good=0.3, steps=1, runs=1000).mean() == pytest.approx(0.75, abs=0.04)


def test_each_state_has_its_own_loss():
    arrived = arrivals(to_bad=0.1, to_good=0.3, good_loss=0.1, bad_loss=0.6)
    assert arrived.mean() == pytest.approx(0.75 * 0.9 + 0.25 * 0.4, abs=0.01)


@pytest.mark.parametrize(("shared", "together"), [(False, 0.64), (True, 0.8)])
def test_pieces_have_a_channel_each_or_share_one(shared, together):
    assert arrivals(each="component", shared=shared).all(axis=2).mean() == pytest.approx(together, abs=0.02)


def test_rates_may_vary_and_frames_do_not_matter():
    rates = {"to_bad": "0.3*step(k - 50)", "to_good": 0.2}
    arrived = arrivals(runs=5, **rates)
    assert arrived[:, :50].all()
    assert not arrived[:, 50:].all()
    assert_array_equal(arrivals(runs=2, frame_size=7, **rates), arrived[:2])


def test_a_filter_learns_whether_the_losses_are_independent():
    def graph(to_bad):
        blocks = {
            "model": ("linear_model", {"A": 0.5, "Q": 1, "R": 1}),
            "plant": "plant",
            "loss": ("markov_loss", {"to_bad": to_bad, "to_good": 0.75}),
            "filter": "random_access_filter",
        }
        return build(
            blocks, ["model -> plant, filter", "plant.output -> loss", "loss -> filter"], out="filter.estimate"
        )

    assert run(graph(0.25), steps=1)["out"].P.item() == pytest.approx(0.75 * 0.5 + 0.25)
    with pytest.raises(InputError, match="at a fixed rate"):
        run(graph(0.1), steps=1)
