"""What a fit found."""

from dataclasses import dataclass, field
from typing import Any

from ..graph.graph import Graph
from .criterion import By


@dataclass
class Fit:
    """The outcome of `fit`. A value is a float or an array, shaped as it was typed."""

    values: dict[str, Any]
    standard_errors: dict[str, Any]
    """Shaped as the values: 0 for an entry that was not free, and NaN for one that has no standard error."""
    graph: Graph = field(repr=False)
    """The graph with these values."""
    by: By
    filters: list[str]
    score: float
    """The log-likelihood or the root mean square error, at these values."""
    starting_score: float
    converged: bool
    evaluations: int
    warnings: list[str]
    notes: list[str]
    """How the fit was made, in sentences."""
    _rows: list[tuple[str, float, float, float]] = field(default_factory=list, repr=False)
    """Each free entry's name, starting value, fitted value and standard error."""


class FitInterrupted(KeyboardInterrupt):
    """Ctrl-C during a fit. `fit` has the best values so far."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(f"interrupted after {fit.evaluations:,} evaluations; the best values so far were kept")
        self.fit = fit


SCORES = {"likelihood": "log-likelihood", "error": "RMSE"}
HEADINGS = ("Name", "Start", "Fitted", "Standard error")


def table_of(fit: Fit) -> list[tuple[str, str, str, str]]:
    """The cells under `HEADINGS`."""
    return [
        (name, f"{start:.6g}", f"{value:.6g}", "" if error != error else f"{float(f'{error:.3g}'):g}")
        for name, start, value, error in fit._rows
    ]


def summary_of(fit: Fit) -> str:
    change = f"The {SCORES[fit.by]} is {fit.score:.7g}"
    change += f", and was {fit.starting_score:.7g} at the start." if fit.starting_score == fit.starting_score else "."
    return f"{change} The search {'converged' if fit.converged else 'stopped'} after {fit.evaluations:,} evaluations."
