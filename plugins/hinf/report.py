"""What the filter says of its gains."""

import numpy as np

from ...framework import Report
from .design import Design, Task


def design_report(task: Task, design: Design) -> Report:
    n, met = task.system.sizes.states, task.met_by(design)
    reached = f"the level is {design.gamma:.5g}" + ("" if task.gamma is None else f", within {task.gamma:g}")
    kept = "" if task.Theta is None else f"; the covariance is at most {design.excess.max():.3g} times Theta"
    return {
        "certified": met,
        "verdict": reached + kept if met else f"not certified: {task.shortfall(design)[1]}",
        "found_by": design.origin,
        "modes": len(task.system.chain.within),
        **_figures(design),
        "Theta_ratio": None if task.Theta is None else float(design.excess.max()),
        # Meeting a demand shows little if ignoring the measurements meets it too.
        "zero_filter": _figures(task.zero_filter()),
        "G": design.gains.GH[..., :n],
        "H": design.gains.GH[..., n:],
        "K": design.gains.K,
        "covariance": design.covariance,
    }


def _figures(design: Design) -> dict[str, float]:
    """The sums leave out tick 0, where every filter has the same error."""
    variance = np.trace(design.covariance[1:], axis1=1, axis2=2).sum()
    return {
        "gamma": design.gamma,
        "variance_sum": float(variance),
        "z_variance_sum": float(design.z_variance[1:].sum()),
    }
