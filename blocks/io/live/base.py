"""What every live block shares."""

import re

from ....framework import InputError, Run, parameter
from ....framework.engine.network_use import Contact, NetworkBlock


class LiveBlock(NetworkBlock, base=True):
    live = True

    def check_address(self) -> None:
        """Raise `InputError` if the parameters name nothing that could be opened."""

    def _contact(self) -> Contact:
        raise NotImplementedError

    def _checked_contact(self) -> Contact:
        self.check_address()
        return self._contact()

    def start(self, run: Run) -> None:
        if run.total > 1:
            raise InputError(f"it is live, so it can make only one run, not {run.total:,}")
        self._notes: dict[str, str] = {}
        self._passed_on = 0

    def note(self, kind: str, message: str) -> None:
        """A warning from any thread. Only the first of each kind is kept."""
        self._notes.setdefault(kind, message)

    def pass_on_notes(self) -> None:
        for message in list(self._notes.values())[self._passed_on :]:
            self._passed_on += 1
            self.warn(message)


class HostBlock(LiveBlock, base=True):
    """A live block that reaches a machine over a network."""

    host: str = parameter("127.0.0.1", help="The machine's name or address")

    def check_address(self) -> None:
        # The text is not repeated in the message, since it may hold a password.
        if not re.fullmatch(r"[\w.-]{1,253}|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?", self.host):
            raise InputError("expected just a name or an address, with no scheme, user or port", parameter="host")
