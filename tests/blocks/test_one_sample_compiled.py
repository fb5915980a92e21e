"""The manual's plugins are compiled, and give the answers that they give in Python."""

import re
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from plugging import never_in_python, own_folder_and_plugins, tracking  # noqa: F401

from estiflow.framework import run
from estiflow.framework.tracing import stepper

MANUAL = {"__name__": "manual"}
for source in re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/plugins.md").read_text(), re.S)[:2]:
    exec(source, MANUAL)


@pytest.mark.filterwarnings("ignore:.*changes or delays")
@pytest.mark.parametrize("link", ["SendOnDelta", "SlowLink"])
def test_they_never_need_python_and_no_bit_depends_on_how_they_are_run(request, monkeypatch, link):
    graph = tracking(MANUAL["FadingMemory"], MANUAL[link], R="[0.3 0.1; 0.1 0.2]")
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
