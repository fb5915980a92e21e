"""Maximum likelihood for a filter with a gate.

What a gate rejects adds nothing to the likelihood, so a search could win by making it reject everything. Here no trial
decides what it is judged on. The outliers are fixed during a search, and chosen again after it, until they settle.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.node import Node
from ..parameters.kinds import read_parameter
from .objective import Objective
from .search import Optimum
from .trials import REJECTED

GATE = "gate"
OPEN = 1e100
_TO_UNMASK = 2.0  # outliers inflate the first search's variances, and hide behind them from a wide gate
_NARROWEST = 4.0  # cutting a Gaussian's tails there takes 0.1% off its variance; a narrower gate would bias the fit
_MOST_SEARCHES = 10


class Outliers(NamedTuple):
    flags: dict[str, Array]
    jumps: int
    settled: bool


def gate_limits(nodes: Iterable[Node]) -> dict[str, float]:
    """For each filter that has a gate, how far off an outlier is, in standard deviations."""
    gated = {node.name: _gate_of(node) for node in nodes if _has_our_gate(node)}
    return {name: max(limit, _NARROWEST) for name, limit in gated.items() if limit}


def _has_our_gate(node: Node) -> bool:
    """A plugin may have a `gate` and a `rejected` of its own, which a fit cannot steer."""
    return REJECTED in node.outputs and any(port.claim and port.claim.rejected for port in node.ports.values())


def _gate_of(node: Node) -> float | None:
    declared, setting = node.block.parameters.get(GATE), node.entry.settings.get(GATE)
    return read_parameter(GATE, declared, setting, node.context) if declared and declared.kind is float else None


def without_outliers(
    objective: Objective, limits: dict[str, float], search: Callable[[], Optimum]
) -> tuple[Optimum, Outliers]:
    objective.use_gates(dict.fromkeys(limits, OPEN))
    optimum, seen = search(), list[dict[str, Array]]()
    for gates in [dict.fromkeys(limits, _TO_UNMASK), *[limits] * _MOST_SEARCHES]:
        objective.use_gates(gates)
        trial = objective.trial(optimum.point)
        # A measurement at the very edge may go in and out for ever, so any earlier choice ends it.
        if any(all(np.array_equal(flags, trial.rejected[name]) for name, flags in each.items()) for each in seen):
            objective.use_gates(seen[-1])
            return optimum, Outliers(seen[-1], trial.jumps, True)
        seen.append(trial.rejected)
        objective.use_gates(trial.rejected)
        optimum = search()
    return optimum, Outliers(seen[-1], trial.jumps, False)
