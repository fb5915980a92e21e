"""Naming what a graph does on the network, and asking before any of it reaches another machine."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ...framework.engine.network_use import NetworkUse, file_use, network_uses
from ..editing.draft import Draft
from ..widgets.banner import Banner
from . import dialogs
from .dialogs import Button

_MOST_IN_BANNER = 5


class Consent(QObject):
    """An answer holds until another graph is opened. It is never saved, so a file cannot bring its own."""

    given = Signal()

    def __init__(self, parent: QWidget, draft: Draft) -> None:
        super().__init__(parent)
        self._parent, self._draft = parent, draft
        self.banner = Banner()
        self._allowed: set[str] = set()
        self._uses: list[NetworkUse] = []
        self._shown: object = None
        draft.opening.connect(self._forget)

    @property
    def pending(self) -> list[NetworkUse]:
        """What must be agreed to before the graph runs."""
        return self._not_allowed(self._uses)

    @property
    def pending_files(self) -> list[NetworkUse]:
        """What must be agreed to before it is even checked."""
        return [use for use in self.pending if use.is_file]

    def review(self) -> None:
        """After each change of the draft, and before anything else acts on it."""
        self._uses = network_uses(self._draft.document, self._draft.root)
        lines = [_sentence(use) for use in self._uses]
        if len(lines) > _MOST_IN_BANNER:
            lines[_MOST_IN_BANNER - 1 :] = [f"There are {len(lines) - _MOST_IN_BANNER + 1} more."]
        waiting = bool(self.pending_files)
        if (lines, waiting) != self._shown:  # one that was dismissed stays away until it has news
            self._shown = lines, waiting
            self.banner.say("\n".join(lines), "notice", {"Allow\u2026": self.may_open_files} if waiting else None)
            self.banner.setVisible(bool(lines))

    def may_run(self) -> bool:
        self._draft.settle()
        return self._ask(self._uses)

    def may_open_files(self) -> bool:
        self._draft.settle()
        return self._ask(self.pending_files)

    def may_open(self, path: Path) -> bool:
        return self._ask(file_use(path, "the editor", self._draft.document))

    def allow(self, uses: Sequence[NetworkUse]) -> None:
        self._allowed |= {use.subject for use in uses}
        self.given.emit()

    def _ask(self, uses: Sequence[NetworkUse]) -> bool:
        if asked := self._not_allowed(uses):
            lines = [_sentence(use).replace(" network path ", " network path\n") for use in asked]  # or it wraps within
            parts = ["Allow this to reach beyond your machine?", *lines]
            if any(use.is_file for use in asked):
                parts.append("Opening a network path may give your login to its host.")
            if not all(use.is_file for use in asked):
                parts.append("A graph can send out whatever it reads, your own files included.")
            if dialogs.ask(self._parent, "\n\n".join(parts), Button.Yes | Button.Cancel, Button.Cancel) != Button.Yes:
                return False
            self.allow(asked)
        return True

    def _not_allowed(self, uses: Sequence[NetworkUse]) -> list[NetworkUse]:
        return [use for use in uses if use.is_remote and use.subject not in self._allowed]

    def _forget(self) -> None:
        self._allowed, self._shown = set(), None


def _sentence(use: NetworkUse) -> str:
    return use.text[0].upper() + use.text[1:]
