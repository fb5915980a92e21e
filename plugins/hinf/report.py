"""What the filter says of its gains."""

import numpy as np

from ...blocks.models import GIVEN_NOISE
from ...framework import Claim, Derived, Report, Smallest, Worth
from .design import Design, Task


def design_report(task: Task, design: Design, states: int) -> Report:
    """Of the model's own `states`, on the assumption that the model and the chain are true."""
    system, met = task.system, task.met_by(design)
    reached = f"the level is {design.gamma:.5g}" + ("" if task.gamma is None else f", within {task.gamma:g}")
    kept = "" if task.Theta is None else f"; the covariance is at most {design.excess.max():.3g} times Theta"
    GH, K = (gains[:, system.modes.outcomes] for gains in design.gains)
    G, H = np.split(GH, [system.sizes.states], axis=3)
    return {
        "certified": met,
        "verdict": reached + kept if met else f"not certified: {task.shortfall(design)[1]}",
        "found_by": design.origin,
        "modes": len(system.modes.signs),
        **_figures(design, states),
        "Theta_ratio": None if task.Theta is None else float(design.excess.max()),
        # Meeting a demand shows little if ignoring the measurements meets it too.
        "zero_filter": _figures(task.zero_filter(), states),
        **({"H": H} if system.form == "observer" else {"G": G, "H": H, "K": K}),
        "covariance": design.covariance[:, :states, :states],
    }


def as_wired(report: Report, of_estimate: Claim) -> Report:
    """The report, which certifies nothing if the filter's assumptions failed in any run."""
    if not report["certified"]:
        return report
    claim = Claim()
    claim.rest_on(of_estimate, but=[GIVEN_NOISE])  # the level is for any disturbance, and Theta for the model's
    holds = Smallest(claim.worth >= Worth.AVERAGE)
    verdict = Derived(_verdict, holds=holds, if_so=report["verdict"], why_not=claim.tally())
    return {**report, "certified": holds, "verdict": verdict}


def _verdict(holds: bool, if_so: str, why_not: str) -> str:
    return if_so if holds else f"not certified: {why_not.split(': ', 1)[-1]}"


def _figures(design: Design, states: int) -> dict[str, float]:
    """The sums leave out tick 0, where every filter has the same error."""
    variance = np.trace(design.covariance[1:, :states, :states], axis1=1, axis2=2).sum()
    return {
        "gamma": design.gamma,
        "variance_sum": float(variance),
        "z_variance_sum": float(design.z_variance[1:].sum()),
    }
