"""What the manual's plugins cost, beside a built-in block in their place and beside Python.

Each time is that of a whole run: the plant, the link, the filter and the recording. The model has half as many
outputs as states, and 4 states unless a row says otherwise. A filter sees its components lost one at a time, a
fifth of them; a protocol or a channel stands in for that loss, before the Kalman filter. A ratio of 0.33 to a built-in
means three times its cost. "Python" is the same graph with ESTIFLOW_COMPILE=0.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from estiflow.framework import Graph, load_plugin, run

from .measure import Row, best_times, faster

_BUILT_IN = {
    "fading_memory": "kalman_filter",
    "huber": "kalman_filter",
    "fixed_weight_bound": "set_membership_filter",
    "send_on_delta": "bernoulli_loss",
    "slow_link": "bernoulli_loss",
}


def _load_the_manuals_plugins() -> None:
    manual = (Path(__file__).parents[1] / "docs" / "plugins.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {"__name__": "manual"}
    for source in re.findall(r"`(?:fading|more|many)\.py`:\n\n```python\n(.*?)```", manual, re.DOTALL):
        exec(source, names)
    for each in names.values():
        if isinstance(each, type) and each.__module__ == "manual":
            load_plugin(each)


def _graph(block: str, states: int = 4, outputs: int | None = None) -> Graph:
    random = np.random.default_rng(0)
    A, C = random.normal(size=(states, states)), random.normal(size=(outputs or states // 2, states))
    A /= np.abs(np.linalg.eigvals(A)).max()
    is_link = block in ("send_on_delta", "many_on_delta", "slow_link")
    graph = Graph()
    if block in ("fixed_weight_bound", "set_membership_filter"):
        graph.add("model", "bounded_model", A=0.5 * A, C=C, S=0.1, R=0.3)
    else:
        graph.add("model", "linear_model", A=0.9 * A, C=C, Q=0.1, R=0.3)
    graph.add("plant", "plant")
    if is_link:
        graph.add("link", block)
    else:
        graph.add("link", "bernoulli_loss", each="component", probability=0.2)
    graph.add("filter", "kalman_filter" if is_link or block == "bernoulli_loss" else block)
    graph.connect("model", "plant", "filter")
    graph.connect("plant.output", "link")
    graph.connect("link", "filter")
    graph.record(estimate="filter")
    return graph


def _run(graph: Graph, runs: int, steps: int, in_python: bool = False) -> Any:
    with patch.dict(os.environ, ESTIFLOW_COMPILE="0" if in_python else "1"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*its bound is not proved")
        return run(graph, runs=runs, steps=steps)["estimate"]


def _row(case: str, ours: Callable[..., Any], name: str, peer: Callable[..., Any], samples: int, target: float) -> Row:
    times = [each / samples for each in best_times(ours, peer)]
    return faster(f"Plugin {case}", times[0], name, times[1], target)


def _beside_python(block: str, states: int, steps: int) -> Row:
    ours = partial(_run, _graph(block, states), 1, steps)
    for compiled, plain in zip(ours(), ours(in_python=True), strict=True):
        np.testing.assert_allclose(compiled, plain, rtol=1e-9, atol=1e-9)
    case = f"{block}, {states} states, {steps:,} steps"
    return _row(case, ours, "Python", partial(ours, in_python=True), steps, 1)


def rows() -> Iterator[Row]:
    _load_the_manuals_plugins()
    for runs, steps, size in ((1, 50_000, "1 run"), (1000, 200, "1,000 runs")):
        for block, built_in in _BUILT_IN.items():
            ours, peer = (partial(_run, _graph(each), runs, steps) for each in (block, built_in))
            yield _row(f"{block}, {size}", ours, built_in, peer, runs * steps, 0.33)
    ours, peer = (partial(_run, _graph(each, 4, 16), 1, 20_000) for each in ("many_on_delta", "bernoulli_loss"))
    yield _row("many_on_delta, 16 nodes", ours, "bernoulli_loss", peer, 20_000, 0.33)
    for block in _BUILT_IN:
        yield _beside_python(block, 4, 100)
    for states in (2, 10, 20, 50):
        for block in ("fading_memory", "huber"):
            yield _beside_python(block, states, 1000)
