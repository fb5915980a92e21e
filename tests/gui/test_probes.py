"""What a click on a wire shows of each copy."""

from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from estiflow.framework import load, run
from estiflow.framework.graph.reader import read_document
from estiflow.gui.engine.messages import Advance, Probe
from estiflow.gui.engine.updates import WatchedRun

NOISES = """estiflow: 1
steps: 5
runs: 3
blocks: {noise: {type: gaussian_noise, covariance: VARIANCE, copies: 4}, mean: {type: mean}}
wires: [noise -> mean]
record: {y: noise}
"""


@pytest.mark.parametrize("variance", ["1", "1 + (copy > 2)"], ids=["alike", "in two groups"])
def test_each_copy_is_its_own_in_run_0(tmp_path, variance):
    text = NOISES.replace("VARIANCE", variance)
    (tmp_path / "graph.yaml").write_text(text)
    expected = run(load(tmp_path / "graph.yaml"))["y"]
    watched = WatchedRun(read_document(text, "graph", Path()), lambda *_: None)
    while not watched.advance(Advance(None, None)).finished:
        pass
    for copy in range(4):
        sample = watched.advance(Advance(0, Probe(("noise", "output"), copy + 1))).sample
        assert_array_equal(sample.picture.plots[0].curves[0].y, expected[0, :, copy, 0])
