"""`run` and `check`: what the command line does, for Python."""

import copy
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .engine.simulation import Simulation
from .errors import EstiflowWarning, InputError, Interrupted
from .expressions.evaluator import Setting
from .graph.document import Document
from .graph.graph import Graph, document_of
from .parameters.declaration import as_text
from .results.result import Result


def run(
    graph: Graph | str | Path,
    *,
    steps: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    record: bool = True,
    scopes: bool = True,
    frame_size: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Run a graph, a graph file or an example to its end.

    `steps`, `runs` and `seed` override the graph's. `record=False` keeps no ports, and `scopes=False`
    no pictures. `frame_size` (ticks) trades memory for speed and never changes the result. `progress`
    is called with the ticks done and their total after each frame.

    Raises `InputError` before the run, and `RunError` or `Interrupted` during it.
    """
    if frame_size is not None and frame_size < 1:
        raise InputError(f"frame_size must be at least 1, not {frame_size}")
    document = _with_options(graph, steps=steps, runs=runs, seed=seed)
    simulation = Simulation(document, record=record, scopes=scopes, warn=_warn)
    with closing(simulation), _watching_for_ctrl_c() as pressed:
        try:
            while not (simulation.finished or pressed.is_set()):
                simulation.advance(frame_size)
                if progress:
                    progress(simulation.tick, simulation.plan.steps)
        except KeyboardInterrupt:
            pressed.set()
        except Exception:
            if not pressed.is_set():
                raise
    if pressed.is_set():
        raise Interrupted(simulation.result())
    return simulation.result()


def check(graph: Graph | str | Path) -> None:
    """Do all that comes before a run, and raise `InputError` at the first mistake."""
    Simulation(document_of(graph), record=False, scopes=False, warn=_warn)


def _with_options(graph: Graph | str | Path, **options: int | None) -> Document:
    document = copy.deepcopy(document_of(graph))  # the result keeps it, whatever is set afterwards
    document.options |= {name: Setting(as_text(value)) for name, value in options.items() if value is not None}
    return document


def _warn(message: str) -> None:
    warnings.warn(message, EstiflowWarning, stacklevel=2)


@contextmanager
def _watching_for_ctrl_c() -> Iterator[threading.Event]:
    """Note Ctrl-C as well as raising it: a compiler at work can swallow or disguise the exception."""
    pressed = threading.Event()

    def handle(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
