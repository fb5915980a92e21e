import pickle

import numpy as np

from estiflow.framework import Axes, Band, Line
from estiflow.framework.scopes.history import History
from estiflow.framework.scopes.pictures import Picture
from estiflow.gui.engine.increments import Packer, Unpacker
from estiflow.gui.engine.messages import Update


def traces(frame):
    """Three that start together. One then skips frames, and a fourth comes late."""
    k, axes = np.arange(300 * frame, 300 * frame + 300), Axes("y")
    y = np.random.default_rng(frame).normal(size=(4, 300))
    y[0, 7] = np.nan
    yield Line(axes, "a", k, y[0])
    if frame < 8 or frame % 3:
        yield Line(axes, "b", k, y[1])
    yield Line(axes, "c", k, y[2])
    if frame > 4:
        yield Band(axes, "d", k, y[3], y[3] + 1)


def assert_same(curves, expected):
    for a, b in zip(curves, expected, strict=True):
        np.testing.assert_equal((a.label, a.width, a.x, a.y, a.top), (b.label, b.width, b.x, b.y, b.top))


def test_the_window_gets_whole_curves_from_their_ends():
    history, packer, unpacker = History(), Packer(), Unpacker()
    for frame in range(30):
        history.add(traces(frame))
        sent = Update(frame, pictures=[Picture("scope", "", history.plots())])
        packed = packer.pack(sent)
        got = unpacker.unpack(pickle.loads(pickle.dumps(packed)))
        assert got.tick == frame
        assert_same(got.pictures[0].plots[0].curves, sent.pictures[0].plots[0].curves)
    assert len(packed.pictures) < len(pickle.dumps(sent.pictures)) / 10


def test_traces_are_thinned_together_as_each_would_be_alone():
    together, alone = History(), {label: History() for label in "abcd"}
    for frame in range(30):
        for trace in traces(frame):
            together.add([trace])
            alone[trace.label].add([trace])
        curves = together.plots()[0].curves
    assert_same(curves, [each.plots()[0].curves[0] for each in alone.values()])
