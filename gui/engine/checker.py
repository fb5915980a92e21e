"""Finding a graph's mistakes and sizes after each edit, without holding up the next."""

from PySide6.QtCore import QObject, QTimer, Signal

from ...framework.graph.document import Document
from .child import Child
from .messages import Check, Findings, Problem

_PATIENCE_MILLISECONDS = 5000


class Checker(QObject):
    found = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.child = Child(self)
        self.child.answered.connect(self._answered)
        self.child.crashed.connect(self._crashed)
        self._next: Document | None = None
        self._asked: Document | None = None
        self._repeated: Document | None = None
        # The edit that is waiting may be the one that removes a block that hangs.
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MILLISECONDS)
        self._patience.timeout.connect(self._send)

    def check(self, document: Document) -> None:
        self._next = document
        if not self.child.busy:
            self._send()
        elif not self._patience.isActive():
            self._patience.start()

    def close(self) -> None:
        self._patience.stop()
        self._next = None
        self.child.release()

    def _send(self) -> None:
        self._patience.stop()
        self._asked, self._next = self._next, None
        if self._asked:
            self.child.ask(Check(self._asked))

    def _answered(self, findings: Findings) -> None:
        if self._next:
            self._send()
        else:
            self.found.emit(findings)

    def _crashed(self, problem: Problem) -> None:
        if not (self._next or problem.block or self._repeated is self._asked):  # the graph may not be to blame
            self._next = self._repeated = self._asked
        self._answered(Findings([problem]))
