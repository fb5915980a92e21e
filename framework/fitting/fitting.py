"""`fit`: what the command line does, for Python."""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.simulation import Planned
from ..errors import InputError, RunError
from ..expressions.evaluator import Setting
from ..graph.document import Document
from ..graph.graph import Graph, document_of
from ..parameters.declaration import as_text
from ..parameters.varying import noting_covariances
from ..studies.interrupts import deferring_signals, interruptible
from ..studies.running import WarnOnce
from .coordinates import Coordinates, Covariance, Probabilities, Space
from .criterion import By, choose
from .dependence import Use, uses_of, variables_in
from .gates import OPEN, gate_limits, without_outliers
from .many_models import ManyModels
from .objective import Objective
from .remarks import DATA_KEPT_FIXED, doubts, on_outliers
from .result import Fit, FitInterrupted
from .search import Optimum, Search
from .trial_graph import TrialGraph
from .trials import GATE, Trial, run_trial
from .uncertainty import assess
from .unknowns import Unknown, as_variable, listed, starting_value

_SECONDS_BETWEEN_REPORTS = 0.1


def fit(
    graph: Graph | str | Path,
    free: str | Sequence[str],
    *,
    by: By | None = None,
    filters: str | Sequence[str] = (),
    full: str | Sequence[str] = (),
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
    found = Fitting(document_of(graph), free, by, filters, full, steps=steps, runs=runs, seed=seed).run(progress)
    warn = WarnOnce()
    for message in found.warnings:
        warn(message)
    return found


class Fitting:
    """Making one checks all that can be checked before the search."""

    def __init__(
        self, given: Document, free: str | Sequence[str], by: By | None = None, filters: str | Sequence[str] = (),
        full: str | Sequence[str] = (), **options: int | None,
    ) -> None:  # fmt: skip
        self._given, document, full = copy.deepcopy(given), copy.deepcopy(given), listed(full)
        document.options |= {name: Setting(as_text(value)) for name, value in options.items() if value is not None}
        if not (free := listed(free)):
            raise InputError("nothing is free: name a variable or a block.parameter to fit")
        for name in set(full) - set(free):
            raise InputError(f"'{name}' is to be fitted in full, but it is not among the free names")
        self._names = names = {as_variable(document, name): name for name in free}
        self._start = {variable: starting_value(document, name, variable) for variable, name in names.items()}
        # One that was typed in terms of another free name no longer follows it.
        document.variables |= {
            name: document.variables[name]._replace(text=as_text(value))
            for name, value in self._start.items()
            if len(variables_in(name, document.variables) & names.keys()) > 1
        }
        with noting_covariances() as covariances:
            whole = Planned(document, lambda _: None)
        uses = uses_of(names, whole.plan.nodes.values())
        self._refuse_unused(uses, "no block that runs depends on")
        self.criterion = criterion = choose(whole.plan, uses, by, listed(filters))
        self._graph = graph = TrialGraph(whole, criterion, uses)
        self._limits = gate_limits(graph.needed) if criterion.by == "likelihood" else {}
        felt = [use for use in uses if use.node in graph.needed]
        self._refuse_unused(felt, f"'{criterion.filters[0]}' does not depend on")
        felt = [use for use in felt if not (use.parameter == GATE and use.node.name in self._limits)]
        self._refuse_unused(
            felt, "a likelihood cannot choose a gate, since it ignores what is rejected: fit by error, or do not free"
        )
        parts = {
            variable: Unknown(document, name, variable, uses, covariances).coordinates(name in full)
            for variable, name in names.items()
        }
        for variable in (variable for variable, part in parts.items() if not len(part.start)):
            raise InputError(
                f"'{names[variable]}' has no entry that can change: its zeros stay zeros, unless it is full"
            )
        self._space = Space(parts)
        self._notes = [f"The criterion is the {criterion.text}.", *[DATA_KEPT_FIXED] * graph.keeps_data_fixed]
        self._objective = Objective(graph, self._space, self._tell)
        self._progress: Callable[[Fit], None] | None = None
        self._point, self._first, self._due = self._space.start, Trial(score=np.nan), 0.0

    def _refuse_unused(self, uses: Sequence[Use], cause: str) -> None:
        for variable, name in self._names.items():
            if not any(variable in use.variables for use in uses):
                raise InputError(f"{cause} '{name}'")

    @deferring_signals()
    def run(self, progress: Callable[[Fit], None] | None = None) -> Fit:
        self._progress = progress
        try:
            with interruptible(), np.errstate(all="ignore"):
                return self._run()
        except KeyboardInterrupt:
            if not self._objective.best:
                raise
            raise FitInterrupted(self._best_so_far()) from None

    def _run(self) -> Fit:
        objective, gates = self._objective, dict[str, Any].fromkeys(self._limits, OPEN)
        with suppress(RunError):  # other values may do better
            self._first = run_trial(self._graph, {}, gates, in_full=True)
        if self._first.whole_run and self.criterion.by == "likelihood":
            objective.many_models = ManyModels.of(*self._first.whole_run, self._start)
        self._first.whole_run, settled = None, True
        if self._limits:
            optimum, gates, settled = without_outliers(objective, self._limits, self._search)
            self._notes += on_outliers(gates, self._limits)
            self._first.score = np.nan  # it was of other measurements
        else:
            optimum = self._search()
        refusal = objective.refusal
        shares = (lambda point: objective.trial(point).shares) if self.criterion.by == "error" else None
        uncertainty = assess(self._space, self._names, optimum, shares)
        values = {
            variable: _rounded(value, uncertainty.errors[self._names[variable]], self._space.parts[variable])
            for variable, value in objective.values_at(optimum.point).items()
        }
        last = run_trial(self._graph, values, gates, in_full=True)
        data_moved = self._first.measurements not in (b"", last.measurements)
        warnings = doubts(optimum, uncertainty, self.criterion.by, refusal, settled, data_moved) + last.warnings
        errors = uncertainty.errors if optimum.converged else {}
        return self._outcome(values, errors, last.score, optimum.converged and settled, warnings)

    def _search(self) -> Optimum:
        """From where the last one ended."""
        search = Search(self._objective, self._space, self._point)
        if self._point is self._space.start or search.cost == np.inf:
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
        parts = self._space.parts
        values = {name: _rounded(each, np.nan, parts[name]) for name, each in self._objective.values_at(point).items()}
        return self._outcome(values, {}, score, False, [])

    def _outcome(
        self,
        values: Mapping[str, Array],
        errors: Mapping[str, Array],
        score: float,
        converged: bool,
        warnings: list[str],
    ) -> Fit:
        graph, found, spreads, rows = Graph(), {}, {}, []
        graph._document = copy.deepcopy(self._given)
        for variable, name in self._names.items():
            part, value = self._space.parts[variable], values[variable]
            error = errors.get(name, np.where(part.chosen, np.nan, 0.0))
            found[name], spreads[name] = (each if value.ndim else float(each) for each in (value, error))
            graph._document.assign(name, Setting(as_text(value)))
            entries = zip(part.labels(name), part.given.flat, value.flat, np.ravel(error), strict=True)
            rows += compress(entries, part.named.flat)
        by, filters, trials = self.criterion.by, self.criterion.filters, self._objective.trials
        return Fit(
            found, spreads, graph, by, filters, score, self._first.score, converged, trials, warnings, self._notes, rows
        )


def _rounded(value: Array, error: Array | float, part: Coordinates) -> Array:
    """To digits that a person can read, but to more where rounding could matter, or could break a rule."""
    needs_more = isinstance(part, Covariance | Probabilities) or (np.abs(value) * 1e-4 > error)[part.chosen].any()
    rounded = [float(f"{entry:.{12 if needs_more else 7}g}") for entry in value.flat]
    return np.where(part.chosen, np.reshape(rounded, value.shape), value)
