"""The manual's plugins are compiled, and give the answers that they give in Python."""

import io
import pdb
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from plugging import never_in_python, own_folder_and_plugins, tracking, write_plugin  # noqa: F401

from estiflow.blocks.authoring.soundness import Soundness
from estiflow.framework import load_plugin, run
from estiflow.framework.studies.running import with_options
from estiflow.framework.tracing import stepper
from estiflow.gui.engine.messages import Advance
from estiflow.gui.engine.updates import WatchedRun

MANUAL = {"__name__": "manual"}
for source in re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/plugins.md").read_text(), re.S)[:2]:
    exec(source, MANUAL)


@pytest.mark.filterwarnings("ignore:.*changes or delays")
@pytest.mark.parametrize(("filter", "link"), [("FadingMemory", "SendOnDelta"), ("Huber", "SlowLink")])
def test_they_never_need_python_and_no_bit_depends_on_how_they_are_run(request, monkeypatch, filter, link):
    graph = tracking(MANUAL[filter], MANUAL[link], R="[0.3 0.1; 0.1 0.2]")
    with monkeypatch.context() as patch:
        patch.setenv("ESTIFLOW_COMPILE", "0")
        plain = run(graph, steps=40, runs=11)
    request.getfixturevalue("never_in_python")
    many = run(graph, steps=40, runs=11)
    monkeypatch.setattr(stepper, "_WORTH_UNROLLING", 5)
    one = run(graph, steps=40, runs=1, frame_size=7)
    assert_equal(many.reports.get("link"), plain.reports.get("link"))
    for name in ("packets", "estimate"):
        for a, b, c in zip(many[name], one[name], plain[name], strict=True):
            assert_array_equal(a[:1], b)
            assert_allclose(a, c, rtol=1e-11, atol=1e-13)


CHATTY = """
class Chatty(GaussianFilter):
    def predict(self, belief, model):
        str(belief.x)
        return super().predict(belief, model)
"""


def test_a_breakpoint_is_hit_with_real_arrays(tmp_path):
    file = write_plugin(tmp_path / "mine.py", CHATTY.replace("str(belief.x)", "x = belief.x"))
    load_plugin(file)
    graph, said = tracking("chatty"), io.StringIO()
    run(graph, steps=5)  # so there are records that could be used
    commands = f"break {file}:7, self.k == 3\ncontinue\np self.k, type(x)\nclear 1\ncontinue\n"
    before = sys.gettrace()
    try:
        pdb.Pdb(stdin=io.StringIO(commands), stdout=said, nosigint=True, readrc=False).runcall(run, graph, steps=5)
    finally:
        sys.settrace(before)
    assert "(3, <class 'numpy.ndarray'>)" in said.getvalue()


def test_the_notice_reaches_the_editor_each_time_and_comes_back_from_a_worker(tmp_path, caplog):
    load_plugin(write_plugin(tmp_path / "mine.py", CHATTY))
    document = with_options(tracking("chatty"), steps=30)
    for _ in range(2):
        running = WatchedRun(document, lambda *_: None)
        while not (update := running.advance(Advance(None, None))).finished:
            pass
        [problem] = update.problems
        assert (problem.block, problem.is_error) == ("filter", False)
        assert "line 6: str(belief.x)" in problem.cause
    assert not caplog.messages
    run(tracking("chatty"), steps=30, runs=4, workers=2)
    assert [each for each in caplog.messages if "runs in Python" in each] == [str(problem)]


def test_a_P_that_is_no_covariance_is_found_wherever_it_lies_in_a_large_frame():
    for place in (0, 0), (1, 100), (2, 200):
        P = np.tile(np.eye(2), (3, 201, 1, 1))
        assert Soundness(603).first_unsound(P) is None
        P[place] = [[1, 2], [2, 1]]
        assert Soundness(603).first_unsound(P) == place[1]
