"""`fit`: what the command line does, for Python."""

import copy
import time
from collections.abc import Callable, Mapping
from itertools import compress
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError, RunError
from ..expressions.evaluator import Setting
from ..graph.document import Document
from ..graph.graph import Graph, document_of
from ..parameters.declaration import as_text
from ..studies.interrupts import deferring_signals, interruptible
from ..studies.running import WarnOnce
from .coordinates import Coordinates, Covariance, Probabilities
from .criterion import By
from .gates import OPEN, Outliers, without_outliers
from .many_models import ManyModels
from .objective import Objective
from .problem import Names, Problem
from .remarks import DATA_KEPT_FIXED, doubts, on_outliers
from .result import Fit, FitInterrupted
from .search import Optimum, Search
from .trials import Gates, run_trial
from .uncertainty import assess

_SECONDS_BETWEEN_REPORTS = 0.1


def fit(
    graph: Graph | str | Path,
    free: Names,
    *,
    by: By | None = None,
    filters: Names = (),
    full: Names = (),
    steps: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    progress: Callable[[Fit], None] | None = None,
) -> Fit:
    """Find the best values of the `free` variables and 'block.parameter's. The graph that is given is not changed.

    It goes `by` the least "error" if a filter's estimate is held against a truth, and otherwise by the greatest
    "likelihood" of the measurements. If the free names reach several filters, say which `filters` count. Zeros in a
    matrix stay zeros, unless its name is among the `full`. `steps`, `runs` and `seed` override the graph's.

    `progress` is called now and then with the best fit so far. Whatever is doubtful is an `EstiflowWarning` too.
    Raises `InputError` before the search, and `FitInterrupted` at Ctrl-C.
    """
    given = document_of(graph)
    found = Fitting(given, Problem(given, free, by, filters, full, steps=steps, runs=runs, seed=seed), progress).run()
    warn = WarnOnce()
    for message in found.warnings:
        warn(message)
    return found


class Fitting:
    def __init__(self, given: Document, problem: Problem, progress: Callable[[Fit], None] | None) -> None:
        self._given, self._problem, self._progress = given, problem, progress
        self._objective = Objective(problem.graph, problem.space, self._tell)
        self._notes = [f"The criterion is the {problem.criterion.text}."]
        self._notes += [DATA_KEPT_FIXED] * problem.graph.keeps_data_fixed
        self._point, self._starting_score, self._due = problem.space.start, np.nan, 0.0

    @deferring_signals()
    def run(self) -> Fit:
        try:
            with interruptible(), np.errstate(all="ignore"):
                return self._run()
        except KeyboardInterrupt:
            if not self._objective.best:
                raise
            raise FitInterrupted(self._best_so_far()) from None

    def _run(self) -> Fit:
        problem, objective, by = self._problem, self._objective, self._problem.criterion.by
        gates: Gates = dict.fromkeys(problem.gates, OPEN)
        measurements, outliers = self._try_the_start(gates), Outliers({}, 0, True)
        if gates:
            optimum, outliers = without_outliers(objective, problem.gates, self._search)
            gates, self._notes = outliers.flags, self._notes + on_outliers(outliers.flags, problem.gates)
        else:
            optimum = self._search()
        shares = (lambda point: objective.trial(point).shares) if by == "error" else None
        uncertainty = assess(problem.space, problem.names, optimum, shares)
        errors = uncertainty.errors if optimum.converged else {}
        values = self._rounded_values(optimum.point, errors)
        last = run_trial(problem.graph, values, gates, in_full=True)
        data_moved = measurements not in (None, last.measurements)
        warnings = doubts(optimum, uncertainty, by, objective.refusal, outliers, data_moved)
        # The blocks of a simulation that kept its starting values would only say that the filter's model differs.
        warnings += [] if problem.graph.keeps_data_fixed else last.warnings
        return self._outcome(values, errors, last.score, optimum.converged and outliers.settled, warnings)

    def _try_the_start(self, gates: Gates) -> int | None:
        """Returns the checksum of its measurements."""
        try:
            first = run_trial(self._problem.graph, {}, gates, in_full=True)
        except RunError:  # other values may do better
            return None
        if not gates:  # or it would count other measurements than the last
            self._starting_score = first.score
        if first.whole_run:
            self._objective.many_models = ManyModels.of(*first.whole_run, self._objective.values_at(self._point))
        return first.measurements

    def _search(self) -> Optimum:
        """From where the last one ended."""
        search = Search(self._objective, self._problem.space, self._point)
        if self._point is self._problem.space.start or search.cost == np.inf:
            search.find_scales()
        if search.cost == np.inf:
            raise self._objective.refusal or InputError("the cost is not finite at any values that were tried")
        optimum = search.descend()
        self._point = optimum.point
        return optimum

    def _tell(self) -> None:
        if self._progress and self._objective.best and time.perf_counter() >= self._due:
            self._progress(self._best_so_far())
            self._due = time.perf_counter() + _SECONDS_BETWEEN_REPORTS

    def _best_so_far(self) -> Fit:
        assert self._objective.best
        _, score, point = self._objective.best
        return self._outcome(self._rounded_values(point, {}), {}, score, False, [])

    def _rounded_values(self, point: Array, errors: Mapping[str, Array]) -> dict[str, Array]:
        names, parts = self._problem.names, self._problem.space.parts
        values = self._objective.values_at(point)
        return {each: _rounded(values[each], errors.get(name, np.nan), parts[each]) for each, name in names.items()}

    def _outcome(
        self,
        values: Mapping[str, Array],
        errors: Mapping[str, Array],
        score: float,
        converged: bool,
        warnings: list[str],
    ) -> Fit:
        graph, found, spreads, rows = Graph(), {}, {}, list[tuple[str, float, float, float]]()
        graph._document = copy.deepcopy(self._given)
        for variable, name in self._problem.names.items():
            part, value = self._problem.space.parts[variable], values[variable]
            error = errors.get(name, np.where(part.chosen, np.nan, 0.0))
            found[name], spreads[name] = (each if value.ndim else float(each) for each in (value, error))
            graph._document.assign(name, Setting(as_text(value)))
            entries = zip(part.labels(name), part.given.flat, value.flat, np.ravel(error), strict=True)
            rows += compress(entries, part.named.flat)
        return Fit(
            values=found, standard_errors=spreads, graph=graph, by=self._problem.criterion.by,
            filters=self._problem.criterion.filters, score=score, starting_score=self._starting_score,
            converged=converged, evaluations=self._objective.trials, warnings=warnings, notes=self._notes, _rows=rows,
        )  # fmt: skip


def _rounded(value: Array, error: Array | float, part: Coordinates) -> Array:
    """To digits that a person can read, but to more where rounding could matter, or could break a rule."""
    needs_more = isinstance(part, Covariance | Probabilities) or (np.abs(value) * 1e-4 > error)[part.chosen].any()
    rounded = [float(f"{entry:.{12 if needs_more else 7}g}") for entry in value.flat]
    return np.where(part.chosen, np.reshape(rounded, value.shape), value)
