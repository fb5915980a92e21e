"""The cost as the search sees it: a function of points, which remembers the best."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import EstiflowError
from ..studies.interrupts import stop_if_signalled
from .coordinates import Space
from .many_models import ManyModels
from .trial_graph import TrialGraph
from .trials import Gates, Trial, run_trial


class Objective:
    def __init__(self, graph: TrialGraph, space: Space, on_trials: Callable[[], None]) -> None:
        self._graph, self._space, self._on_trials = graph, space, on_trials
        self._gates: Gates = {}
        self.many_models: ManyModels | None = None
        self.trials = 0
        self.best: tuple[float, float, Array] | None = None
        """The least cost so far, with its score and its point."""
        self.refusal: EstiflowError | None = None
        """Why the latest point that was refused was."""

    def use_gates(self, gates: Gates) -> None:
        """Costs under other gates cannot be compared, so the best point keeps its place only until the next trial."""
        self._gates, self.best = gates, self.best and (np.inf, *self.best[1:])

    def values_at(self, point: Array) -> dict[str, Array]:
        return {name: values[0] for name, values in self._space.values(point[None]).items()}

    def trial(self, point: Array) -> Trial:
        return run_trial(self._graph, self.values_at(point), self._gates)

    def __call__(self, points: Array) -> Array:
        if not len(points):
            return np.zeros(0)
        try:
            if self.many_models:
                likelihoods = self.many_models.likelihoods(self._space.values(points))
                return self._note(points, -likelihoods, likelihoods)
            if len(points) == 1:
                trial = self.trial(points[0])
                return self._note(points, np.array([trial.cost]), np.array([trial.score]))
        except EstiflowError as error:
            if len(points) == 1:
                self.refusal = error
                return self._note(points, np.full(1, np.inf), np.full(1, np.nan))
        return np.concatenate([self(point[None]) for point in points])

    def _note(self, points: Array, costs: Array, scores: Array) -> Array:
        costs = np.where(np.isfinite(costs), costs, np.inf)
        least = costs.argmin()
        if costs[least] < (self.best[0] if self.best else np.inf):
            self.best = float(costs[least]), float(scores[least]), points[least]
        self.trials += len(points)
        self._on_trials()
        stop_if_signalled()
        return costs
