"""Driving the engine's process from the event loop, at a chosen speed."""

import multiprocessing
import time
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from PySide6.QtCore import QObject, QTimer, Signal

from ..framework.graph.document import Document
from .worker import Request, Update, serve

_MILLISECONDS_A_FRAME = 25


class Runner(QObject):
    changed = Signal()
    """There is a new `latest`, or the run has started, paused or ended."""
    ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.latest = Update()
        self.running = False
        self.paused = False
        self.ticks_a_second: float | None = None
        """None for as fast as it will go."""
        self._engine: tuple[BaseProcess, Connection[Request, Update]] | None = None
        self._waiting = False
        self._polled_at = 0.0
        self._owed = 0.0  # ticks that the clock has allowed and the engine has not been asked for
        self._timer = QTimer(self, interval=_MILLISECONDS_A_FRAME)
        self._timer.timeout.connect(self._poll)

    def start(self, document: Document) -> None:
        self.reset()
        self.running = True
        if self._engine is None or not self._engine[0].is_alive():
            context = multiprocessing.get_context("spawn")  # a fork of a Qt process is not safe
            ours, theirs = context.Pipe()
            process = context.Process(target=serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._engine = process, ours
        self._engine[1].send(Request(document, 1))
        self._waiting = True
        self._timer.start()
        self.changed.emit()

    def pause(self, paused: bool) -> None:
        self.paused = paused
        self.changed.emit()

    def stop(self) -> None:
        """End the run where it is. What has been drawn stays."""
        if self._waiting:  # it may be busy for long, and its answer is no longer wanted
            self.close()
        self._timer.stop()
        was_running, self.running, self.paused = self.running, False, False
        self.changed.emit()
        if was_running:
            self.ended.emit()

    def reset(self) -> None:
        self.latest = Update()
        self.stop()

    def close(self) -> None:
        if self._engine:
            process, connection = self._engine
            process.kill()
            process.join()
            connection.close()
        self._engine, self._waiting = None, False

    def _poll(self) -> None:
        assert self._engine
        connection = self._engine[1]
        now = time.monotonic()
        if self.ticks_a_second and self.latest.tick and not self.paused:
            self._owed = min(self._owed + (now - self._polled_at) * self.ticks_a_second, self.ticks_a_second / 4 + 1)
        self._polled_at = now
        try:
            arrived = self._waiting and connection.poll()
            if arrived:
                self.latest, self._waiting = connection.recv(), False
            if not (self._waiting or self.paused or self.latest.finished):
                self._ask(connection)
        except (EOFError, OSError):
            self.close()
            self.latest = self.latest._replace(finished=True, error="the engine's process ended unexpectedly")
        if self.latest.finished:
            self.stop()
        elif arrived:
            self.changed.emit()

    def _ask(self, connection: "Connection[Request, Update]") -> None:
        ticks = None if self.ticks_a_second is None else int(self._owed)
        if ticks != 0:
            self._owed -= ticks or 0
            connection.send(Request(None, ticks))
            self._waiting = True
