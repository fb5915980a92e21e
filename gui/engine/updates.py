"""What the window is told of a run, at each of its requests."""

import time

from ...framework.arrays import plural
from ...framework.graph.document import Document
from ...framework.results.metrics_table import MetricsTable
from ...framework.results.reports import as_rows
from .messages import Advance, Probe, Problem, Rows, Update
from .pacing import PacedSimulation, Tell
from .steering import SteeredRun

_SECONDS_BETWEEN_REPORTS = 0.25
_SECONDS_AN_ANSWER = 0.012  # which leaves time to send it, at 60 frames a second


class WatchedRun:
    def __init__(self, document: Document, tell: Tell, repeated: "WatchedRun | None" = None) -> None:
        self._run: SteeredRun = SteeredRun(document, tell, repeated._run if repeated else None)
        self._reports: list[tuple[str, Rows]] = []
        self._next_report = 0.0
        self._stopped = False
        self._drawing = 0.0  # seconds that the last pictures took
        self._ahead: PacedSimulation | None = None  # it has run a frame that the window has not seen
        self._mishap: BaseException | None = None

    def begin(self, probe: Probe | None) -> Update:
        return self.advance(Advance(1, probe))._replace(course=self._run.course())

    def advance(self, request: Advance) -> Update:
        if mishap := self._mishap:
            self._mishap = None
            raise mishap
        run, remark, course = self._run, "", None
        if request.values and not run.paced.finished:
            remark, course = run.follow(request.values), run.course()
        paced = run.paced
        if request.views:
            paced.scopes.follow(request.views)
        if request.ticks is not None:
            self._move_towards(max(paced.tick + request.ticks, 1))
        elif self._ahead is not paced:
            self._move_towards(paced.simulation.plan.steps)
        self._ahead = None
        if remark or request.views or request.paused or paced.finished:
            self._next_report = 0.0
        return self._update(request.probe)._replace(remark=remark, course=course)

    def work_ahead(self) -> None:
        """At full speed, the next frame is run while the window takes in the last. Its request hears of any error."""
        paced = self._run.paced
        if not paced.is_live:
            try:
                self._move_towards(paced.simulation.plan.steps)
            except (Exception, SystemExit) as error:
                self._mishap = error
            self._ahead = paced

    def stop(self) -> Update:
        self._stopped, self._next_report = True, 0.0
        return self._update(None)

    def close(self) -> None:
        self._run.paced.simulation.close()

    def _move_towards(self, goal: int) -> None:
        """However slow the pictures are, the run gets a fair share of the time."""
        self._run.paced.move_towards(goal, max(_SECONDS_AN_ANSWER - self._drawing, self._drawing / 2))

    def _update(self, probe: Probe | None) -> Update:
        paced = self._run.paced
        table = self._report() if time.perf_counter() > self._next_report else None
        began = time.thread_time()
        pictures = paced.scopes.pictures()
        self._drawing = time.thread_time() - began
        return Update(
            paced.tick,
            paced.simulation.plan.steps,
            paced.finished,
            pictures,
            self._reports,
            [*map(Problem.of, filter(None, [paced.failure])), *map(Problem.warning, paced.warnings)],
            paced.probes.sample(probe, paced.scopes.time_base()) if probe else None,
            paces_itself=paced.is_live,
            table=table,
        )

    def _report(self) -> MetricsTable:
        paced, began = self._run.paced, time.perf_counter()
        simulation, plan = paced.simulation, paced.simulation.plan
        reports = simulation.reports()
        self._reports = [(block, rows) for block, report in reports.items() if (rows := as_rows(report))]
        ticks = plural(paced.tick, "tick") + f" out of {plan.steps:,}" * (paced.tick < plan.steps)
        # What pairs one table with another takes time, so only the last has it.
        final = simulation.part().reports if paced.finished or self._stopped else reports
        table = MetricsTable(final, f"{plural(plan.runs, 'run')} of {ticks}, with seed {plan.seed}.")
        now = time.perf_counter()  # those of many copies are slow, and must leave the run most of the time
        self._next_report = now + max(_SECONDS_BETWEEN_REPORTS, 8 * (now - began))
        return table
