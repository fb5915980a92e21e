"""One engine process, seen from the event loop."""

import atexit
import inspect
import multiprocessing
import re
import signal
import tempfile
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ...framework.catalogue.registry import registry, user_plugins
from ...framework.graph.document import Document
from .messages import Advance, BackgroundJob, Problem, Progress, Request, Start, Stop, Taken
from .worker import serve

_BUSY_POLL_MILLISECONDS, _IDLE_POLL_MILLISECONDS = 2, 200
_SECONDS_TO_SAVE = 600
_CONTEXT = multiprocessing.get_context("spawn")  # a fork of a Qt process is not safe


class _Process:
    def __init__(self) -> None:
        self.folder = tempfile.TemporaryDirectory(prefix="estiflow-", ignore_cleanup_errors=True)
        self.crash_log = Path(self.folder.name, "crash")
        self.connection, theirs = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=serve, args=(theirs, self.crash_log), daemon=True)
        self.process.start()
        self.ready = False
        theirs.close()

    def receive(self) -> object:
        """None if there is nothing yet. Raises if it has died, even if a process of its own keeps the pipe open."""
        alive = self.process.is_alive()
        if self.connection.poll():
            message, self.ready = self.connection.recv(), True
            return message
        if not alive:
            raise EOFError
        return None

    def end(self) -> None:
        _saving.discard(self)
        self.process.kill()
        self.process.join()
        self.connection.close()
        self.folder.cleanup()


_spare: list[_Process] = []
"""Idle processes that closed windows have left. Starting one takes a second."""
_saving: set[_Process] = set()
"""Processes at work on a file for the user. One whose connection closes stops, and writes what it has."""


@atexit.register  # after multiprocessing's own, so it runs before that ends the processes
def wait_for_saves() -> None:
    for child in _saving:
        child.connection.close()
    for child in list(_saving):
        child.process.join(_SECONDS_TO_SAVE)
        child.end()


class Child(QObject):
    """Takes one request at a time.

    Its process may be killed at any moment. If that loses work, it says so. Otherwise another takes its place.
    """

    answered = Signal(object)
    progressed = Signal(object)
    crashed = Signal(object)
    """With a `Problem`: the process has died with a request or a run in hand."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.busy = False
        self.holds_run = False
        """The process has a run, going or ended, that `Advance` can ask about."""
        self._process: _Process | None = None
        self._unsent: Request | None = None
        self._untaken: Request | None = None  # a new process can still be given it
        self._document: Document | None = None
        self._timer = QTimer(self, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._poll)

    def warm_up(self) -> None:
        self._process = self._process or (_spare.pop() if _spare else _Process())

    def ask(self, request: Request) -> None:
        """One that is still unanswered is given up."""
        if self.busy and self._unsent is None:
            self.kill()
        self.warm_up()
        self._untaken = None if isinstance(request, Advance | Stop) else request
        self._send(request)

    def kill(self) -> None:
        if self._process:
            self._process.end()
        self._process = self._unsent = self._untaken = None
        self.busy = self.holds_run = False
        self._timer.stop()

    def release(self) -> None:
        if self._process and self._process in _saving:
            self._process.connection.close()
            self._process = None
        elif self._process and not self.busy and len(_spare) < 2:
            _spare.append(self._process)
            self._process = None
        self.kill()

    def _send(self, request: Request) -> None:
        self._unsent, self.busy = request, True
        self.holds_run = self.holds_run or isinstance(request, Start)
        self._document = getattr(request, "document", self._document)
        self._timer.start(_BUSY_POLL_MILLISECONDS)
        if self._process and self._process.ready:
            self._poll(listen=False)

    def _poll(self, listen: bool = True) -> None:
        assert self._process
        child = self._process
        try:
            answer = child.receive() if listen else None
            if child.ready and self._unsent is not None:
                request, self._unsent = self._unsent, None
                child.connection.send((user_plugins(), request))
                if isinstance(request, BackgroundJob) and request.saves_work:
                    _saving.add(child)
        except Exception:  # the pipe has closed, or holds what this process cannot read
            self._replace(child)
            return
        if isinstance(answer, Taken):
            self._untaken = None
        elif isinstance(answer, Progress):
            self.progressed.emit(answer)
        elif answer is not None:
            _saving.discard(child)
            self.busy = False
            self._timer.start(_IDLE_POLL_MILLISECONDS)
            self.answered.emit(answer)

    def _replace(self, dead: _Process) -> None:
        request, lost_work, problem = self._untaken, self.busy or self.holds_run, self._cause_of_death(dead)
        self.kill()
        if request is not None:  # only once, since a process may be unable to start at all
            self._process = _Process()
            self._send(request)
        elif lost_work:
            self.crashed.emit(problem)

    def _cause_of_death(self, child: _Process) -> Problem:
        child.process.join(0.5)
        code = child.process.exitcode or 0
        how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        trace = child.crash_log.read_text("utf-8", "replace") if child.crash_log.exists() else ""
        return Problem(f"the engine's process crashed ({how}); the graph is safe", self._block_in(trace))

    def _block_in(self, trace: str) -> str | None:
        """The block whose own code is nearest the top of a crash's traceback."""
        for file, line in re.findall(r'File "(.+)", line (\d+)', trace):
            for name, entry in self._document.blocks.items() if self._document else ():
                if _defined_at(registry().blocks.get(entry.type_name), file, int(line)):
                    return name
        return None


def _defined_at(kind: Any, file: str, line: int) -> bool:
    codes = [member.__code__ for member in vars(kind or object).values() if inspect.isfunction(member)]
    return any(code.co_filename == file and line in (at for *_, at in code.co_lines()) for code in codes)
