"""What runs in an engine's process."""

import contextlib
import faulthandler
import signal
import time
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ...framework import EstiflowError, EstiflowWarning
from ...framework.catalogue.registry import use_plugins
from ...framework.engine.faults import Faults
from ...framework.engine.plan import make_plan, partial_plan
from ...framework.engine.simulation import Simulation
from ...framework.expressions.evaluator import Setting
from ...framework.graph.document import Document
from ...framework.kernels.compiling import load_compiler
from ...framework.kernels.hurry import hurrying
from ...framework.kernels.notices import telling_of_compiling
from ...framework.notices import collecting
from ...framework.parameters.tuning import Tuner
from ...framework.results.reports import as_rows
from ...framework.studies.interrupts import ENDING_SIGNALS, stop_if_signalled, watching
from .messages import Advance, BackgroundJob, Check, Findings, Probe, Problem, Progress, Rows, Start, Taken, Update
from .probes import Probes, carried

_SECONDS_A_REQUEST = 0.008
_SECONDS_BETWEEN_REPORTS = 0.25

Tell = Callable[[str, int, int], None]


def serve(connection: "Connection[Any, Any]", crash_log: Path) -> None:
    for number in set(ENDING_SIGNALS) - {signal.SIGTERM}:
        signal.signal(number, signal.SIG_IGN)  # the window decides when to stop
    warnings.simplefilter("ignore", EstiflowWarning)  # they reach the window as problems
    running: _Running | None = None
    told = 0.0

    def tell(what: str, done: int, total: int) -> None:
        nonlocal told
        if not total or time.perf_counter() - told > 0.05:
            told = time.perf_counter()
            try:
                connection.send(Progress(what, done, total))
            except OSError:  # the window has gone, so the work stops and keeps what it has
                raise KeyboardInterrupt from None

    with (
        contextlib.suppress(EOFError, OSError, KeyboardInterrupt),  # the window has gone
        crash_log.open("wb") as log,
        telling_of_compiling(lambda line, _: tell(line, 0, 0)),
    ):
        faulthandler.enable(log, all_threads=False)
        connection.send(None)
        _get_ready(connection)
        while True:
            plugins, request = connection.recv()
            answer: object
            if not isinstance(request, Advance):
                connection.send(Taken())
                if running:
                    running.close()
            try:
                use_plugins(plugins)
                if isinstance(request, Check):
                    answer = check_document(request.document)
                elif isinstance(request, BackgroundJob):
                    with watching() if request.saves_work else contextlib.nullcontext():
                        answer = request.perform(tell)
                        stop_if_signalled()
                elif isinstance(request, Start):
                    running = None
                    with hurrying():
                        running = _Running(request.document, tell)
                        answer = running.advance(Advance(1, request.probe, {}))
                else:
                    with hurrying():
                        answer = running.advance(request) if running and isinstance(request, Advance) else Update()
            except (Exception, SystemExit) as error:
                problems = [Problem.of(error)]
                answer = Findings(problems) if isinstance(request, Check) else Update(finished=True, problems=problems)
            connection.send(answer)


def _get_ready(connection: "Connection[Any, Any]") -> None:
    """Until the first request comes, import what a run will need. A failure is left for the run to report."""
    for work in (partial(use_plugins, ()), load_compiler):
        if not connection.poll(0.05):
            with contextlib.suppress(Exception):
                work()


def check_document(document: Document) -> Findings:
    faults, warned = Faults(collect=True), list[str]()
    plan = partial_plan(document, warned.append, faults)
    outputs = {
        (node.name, output): carried(source, name)
        for resolved in plan.resolved.walk()
        for node in resolved.nodes.values()
        for output in node.outputs
        for source, name in plan.flat.sources(node, output)[:1]
        if name in source.groups[0].ports
    }
    problems = dict.fromkeys([*map(Problem.of, faults.found), *map(Problem.warning, warned)])
    return Findings(list(problems), outputs, frozenset(node.name for node in plan.flat.idle), plan.steps)


_check = check_document


class _Running:
    def __init__(self, document: Document, tell: Tell) -> None:
        self._document, self._tell = document, tell
        self._simulation: Simulation
        self._probes: Probes
        self._stride: int
        self._overhead: float
        self._failure: list[Problem]
        self._start()

    @property
    def _is_live(self) -> bool:
        return any(node.block.live and node.outputs for node in self._simulation.plan.nodes.values())

    def close(self) -> None:
        self._simulation.close()

    def advance(self, request: Advance) -> Update:
        restarted_for = self._tune(dict(request.tuned))
        simulation = self._simulation
        goal = simulation.plan.steps if request.ticks is None else simulation.tick + request.ticks
        # A live source must never be kept waiting for the window's next request.
        deadline = time.perf_counter() + _SECONDS_A_REQUEST * (4 if self._is_live else 0.5)
        try:
            while simulation.tick < max(goal, 1) and not simulation.finished and time.perf_counter() < deadline:
                first, began = simulation.tick, time.thread_time()
                with collecting(self._notices):
                    simulation.advance(min(max(goal - first, 1), self._stride, simulation.frame_size))
                self._probes.keep(first)
                if first:  # the very first frame may have had to compile
                    self._pace(simulation.tick - first, time.thread_time() - began)
        except EstiflowError as error:
            self._failure = [Problem.of(error)]
        return self._update(request.probe, request.ticks)._replace(restarted_for=restarted_for)

    def _pace(self, ticks: int, seconds: float) -> None:
        """Frames as long as one request has time for, so that slow blocks still move smoothly."""
        if ticks == 1:
            self._overhead = seconds  # what even the shortest frame costs
        if seconds < self._overhead / 2:  # that one had to compile, so measure it again
            self._stride = 1
        elif seconds > max(_SECONDS_A_REQUEST, 1.5 * self._overhead):
            self._stride = max(1, ticks * 2 // 3)
        elif ticks == self._stride and seconds < max(_SECONDS_A_REQUEST / 2, 1.2 * self._overhead):
            self._stride *= 2

    def _start(self) -> None:
        self._stride, self._overhead = 1, 0.0
        self._warned: list[str] = []
        self._notices: list[str] = []
        self._failure = []
        self._reports: list[tuple[str, Rows]] = []
        self._next_report = 0.0
        untuned: list[str] = []
        make_plan(self._document, untuned.append)  # a tuned plan does not check values ahead
        self._tuner = Tuner(name for name in self._document.sliders if self._can_follow(name, untuned))
        self._simulation = Simulation(
            self._document, record=False, scopes=True, warn=self._warned.append, preparing=self._tell, tuner=self._tuner
        )
        self._probes = Probes(self._simulation)

    def _can_follow(self, name: str, untuned_warnings: list[str]) -> bool:
        """A block's theory may need a value to be constant. Then it refuses or warns, and the slider restarts."""
        tuned: list[str] = []
        try:
            make_plan(self._document, tuned.append, Tuner([name]))
        except EstiflowError:
            return False
        return tuned == untuned_warnings

    def _tune(self, texts: dict[str, str]) -> str:
        """Returns the name of a variable for which the run had to start again, if any."""
        variables = self._document.variables
        changed = {name: Setting(text) for name, text in texts.items() if variables[name].text != text}
        if not changed or self._simulation.finished:
            return ""
        before = dict(variables)
        variables |= changed
        try:
            make_plan(self._document, lambda _: None)
        except EstiflowError:  # the editor shows why; the run keeps the last good value
            variables |= before
            return ""
        unsound = next((name for name in changed if not self._tuner.can_change(name, self._simulation.tick)), "")
        if unsound:
            self.close()
            self._start()
        return unsound

    def _update(self, probe: Probe | None, ticks: int | None) -> Update:
        simulation = self._simulation
        stepping = ticks is not None and ticks <= 1
        if simulation.finished or stepping or time.perf_counter() > self._next_report:
            began = time.perf_counter()
            tables = [(block, as_rows(report)) for block, report in simulation.reports().items()]
            self._reports = [(block, rows) for block, rows in tables if rows]
            now = time.perf_counter()  # those of many copies are slow, and must leave the run most of the time
            self._next_report = now + max(_SECONDS_BETWEEN_REPORTS, 4 * (now - began))
        return Update(
            simulation.tick,
            simulation.plan.steps,
            simulation.finished or bool(self._failure),
            simulation.pictures(),
            self._reports,
            [*self._failure, *map(Problem.warning, self._warned + self._notices)],
            self._probes.sample(probe) if probe else None,
            paces_itself=self._is_live,
        )
