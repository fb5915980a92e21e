"""The engine's own process, so that compiling or a crash never takes the window with it.

The window sends a `Request` and gets one `Update` back. So a slow window is never flooded, and
pausing is just not asking.
"""

import contextlib
import signal
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

from ..framework import EstiflowError
from ..framework.engine.simulation import Simulation
from ..framework.graph.document import Document
from ..framework.results.reports import as_rows
from ..framework.scopes.pictures import Picture

_SECONDS_A_REQUEST = 0.05


class Request(NamedTuple):
    document: Document | None
    """A graph to start afresh, or None to go on."""
    ticks: int | None
    """The most to run, or None for as many as there is time for."""


class Update(NamedTuple):
    tick: int = 0
    steps: int = 0
    finished: bool = False
    pictures: Sequence[Picture] = ()
    reports: Sequence[tuple[str, Sequence[tuple[str, str]]]] = ()
    warnings: Sequence[str] = ()
    error: str | None = None
    failed_block: str | None = None


def serve(connection: "Connection[Update, Request]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the window decides when to stop
    warnings: list[str] = []
    with contextlib.suppress(EOFError, OSError):  # the window has gone
        while True:
            document, ticks = connection.recv()
            try:
                if document is not None:
                    warnings.clear()
                    simulation = Simulation(document, record=False, scopes=True, warn=warnings.append)
                update = _advance(simulation, ticks)
            except Exception as error:
                update = _failed(Update(), error)
            connection.send(update._replace(warnings=warnings))


def _advance(simulation: Simulation, ticks: int | None) -> Update:
    goal = simulation.plan.steps if ticks is None else simulation.tick + ticks
    deadline = time.monotonic() + _SECONDS_A_REQUEST
    try:
        while simulation.tick < goal and not simulation.finished and time.monotonic() < deadline:
            simulation.advance(min(goal - simulation.tick, simulation.frame_size))
    except EstiflowError as error:
        return _failed(_snapshot(simulation), error)
    return _snapshot(simulation)


def _snapshot(simulation: Simulation) -> Update:
    reports = [(block, as_rows(report)) for block, report in simulation.reports().items()]
    return Update(simulation.tick, simulation.plan.steps, simulation.finished, simulation.pictures(), reports)


def _failed(update: Update, error: Exception) -> Update:
    if isinstance(error, EstiflowError):
        return update._replace(finished=True, error=str(error), failed_block=error.block)
    return update._replace(finished=True, error=f"{type(error).__name__}: {error}")
