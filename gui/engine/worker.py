"""What runs in an engine's process."""

import contextlib
import faulthandler
import gc
import signal
import time
import warnings
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ...framework import EstiflowWarning
from ...framework.catalogue.registry import use_plugins
from ...framework.engine.faults import Faults
from ...framework.engine.plan import partial_plan
from ...framework.graph.document import Document
from ...framework.kernels.compiling import load_compiler
from ...framework.kernels.hurry import hurrying
from ...framework.kernels.notices import telling_of_compiling
from ...framework.studies.interrupts import ENDING_SIGNALS, stop_if_signalled, watching
from .increments import Packed, Packer
from .messages import Advance, BackgroundJob, Check, Findings, Problem, Progress, Start, Stop, Taken, Update
from .probes import carried
from .updates import WatchedRun


def serve(connection: "Connection[Any, Any]", crash_log: Path) -> None:
    for number in set(ENDING_SIGNALS) - {signal.SIGTERM}:
        signal.signal(number, signal.SIG_IGN)  # the window decides when to stop
    gc.set_threshold(100_000)  # see cli.main
    warnings.simplefilter("ignore", EstiflowWarning)  # they reach the window as problems
    running: WatchedRun | None = None
    told, packer = 0.0, Packer()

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
                packer = Packer()  # another window may be asking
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
                    repeated, running = running if request.repeats else None, None
                    with hurrying():
                        running, repeated = WatchedRun(request.document, tell, repeated), None
                        answer = running.begin(request.probe)
                elif running is None:
                    answer = Update()
                else:
                    with hurrying():
                        answer = running.stop() if isinstance(request, Stop) else packer.pack(running.advance(request))
            except (Exception, SystemExit) as error:
                problems = [Problem.of(error)]
                answer = Findings(problems) if isinstance(request, Check) else Update(finished=True, problems=problems)
            connection.send(answer)
            if running and isinstance(answer, Packed) and request.ticks is None:
                with hurrying():
                    running.work_ahead()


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
