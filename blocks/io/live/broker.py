"""A connection to an MQTT broker that is kept up for the whole run."""

import os
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ....framework import InputError
from ....framework.engine.network_use import is_loopback
from .mqtt_client import new_client

_ANSWER_SECONDS = 10
_FLUSH_SECONDS = 2
_FIRST_RECEIPT_SECONDS = 1
_KEEPALIVE_SECONDS = 5  # a link that died with no word is noticed in about twice this
_MOST_UNCONFIRMED = 1000
_NOT_UNDERSTOOD = ("Unsupported protocol version", "Unspecified error", "Malformed packet", "Protocol error")


class Settings(NamedTuple):
    host: str
    port: int
    tls: bool
    ca_file: Path | None
    qos: int


def login_for(host: str, environment: Mapping[str, str]) -> tuple[str, str | None] | None:
    """The user's name and password, if they are meant for this host.

    The graph chooses the host, and may be a stranger's. So the environment has to name it too, unless
    it is this machine.
    """
    name, meant = environment.get("ESTIFLOW_MQTT_USERNAME"), environment.get("ESTIFLOW_MQTT_HOST")
    if name and (host.lower() == meant.lower() if meant else is_loopback(host)):
        return name, environment.get("ESTIFLOW_MQTT_PASSWORD")
    return None


class Connection:
    """paho's thread reconnects by itself. Sessions are clean, so each connection subscribes again."""

    def __init__(self, settings: Settings, note: Callable[[str, str], None]) -> None:
        self._settings, self._note = settings, note
        self._name = f"the broker at {settings.host} port {settings.port}"
        self._topics: list[tuple[str, int]] = []
        self._receive: Callable[[bytes, str, bool], None] = lambda *_: None
        self._settled = threading.Condition()
        self._unconfirmed: dict[int, int] = {}
        """The QoS of each message under way."""
        self._early: dict[int, Any] = {}
        """Receipts that came before `publish` had returned."""
        self._connections = self._published = 0
        self._asks_for_receipts = False
        self.accepted = self.refused = 0
        """Messages of which the broker said so, which it can only in MQTT 5."""

    @property
    def reconnections(self) -> int:
        return max(0, self._connections - 1)

    @property
    def protocol(self) -> str:
        return "MQTT 5" if self._version_5 else "MQTT 3"

    def subscribe(self, topics: list[str], receive: Callable[[bytes, str, bool], None]) -> None:
        """Before `open`. `receive` is given the payload, the topic, and whether the broker had retained it."""
        self._topics, self._receive = [(topic, self._settings.qos) for topic in topics], receive

    def open(self) -> None:
        """Wait for the broker's answer, so that a wrong address or password stops the run at its start."""
        refusal = self._connect(version_5=True)
        if refusal and not self._understood:  # an older broker says so, or hangs up, or says nothing
            refusal = self._connect(version_5=False)
        if refusal:
            raise InputError(f"{self._name} {refusal}")

    def _connect(self, version_5: bool) -> str:
        """Why the broker would not have it, or ''."""
        try:
            client = new_client(version_5)
        except ImportError:
            raise InputError("MQTT needs paho-mqtt: pip install 'estiflow[mqtt]'") from None
        self._answered, self._refusal = threading.Event(), "does not answer"
        self._version_5, self._understood, self._closing = version_5, False, False
        self._client = client
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.on_message = lambda _, __, message: self._receive(bytes(message.payload), message.topic, message.retain)
        host, port, tls, ca_file, _ = self._settings
        if login := login_for(host, os.environ):
            client.username_pw_set(*login)
        try:
            if tls:
                client.tls_set(str(ca_file) if ca_file else None)
            client.connect(host, port, _KEEPALIVE_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach {self._name}: {getattr(error, 'strerror', None) or error}") from error
        client.loop_start()
        refusal = "was interrupted"
        try:
            self._answered.wait(_ANSWER_SECONDS)
            refusal = self._refusal
        finally:
            if refusal:
                self.close()
        return refusal

    def publish(self, topic: str, payload: bytes, retain: bool) -> str:
        """Why it was dropped, or ''. paho's own limit leaves out QoS 0, so the queue is counted here."""
        if not self._client.is_connected():
            return "the broker is away"
        with self._settled:
            if len(self._unconfirmed) >= _MOST_UNCONFIRMED:
                return f"the broker is {_MOST_UNCONFIRMED:,} messages behind"
            # QoS 0 has no receipt, so a forbidden topic would go unnoticed. Ask for one until a message is accepted.
            if self.accepted and not self._unconfirmed:  # no sooner, or this message might overtake those
                self._asks_for_receipts = False
        qos = self._settings.qos or int(self._asks_for_receipts)
        message = self._client.publish(topic, payload, qos, retain)
        if message.rc and not qos:
            return "the broker is away"
        self._published += 1
        with self._settled:
            self._unconfirmed[message.mid] = qos
            if message.mid in self._early:
                self._settle(message.mid, self._early.pop(message.mid))
            if self._published == 1 and qos > self._settings.qos:
                self._settled.wait_for(lambda: not self._unconfirmed, _FIRST_RECEIPT_SECONDS)
        return ""

    def close(self) -> None:
        with self._settled:
            self._settled.wait_for(lambda: not (self._unconfirmed and self._client.is_connected()), _FLUSH_SECONDS)
        self._closing = True
        self._client.disconnect()
        # loop_stop waits for paho's thread, which waits for ever on a broker that has stopped reading.
        stopping = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopping.start()
        stopping.join(_FLUSH_SECONDS)

    def _on_connect(self, client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._understood = reason not in _NOT_UNDERSTOOD
        if reason.is_failure:
            cure = "ESTIFLOW_MQTT_USERNAME and ESTIFLOW_MQTT_PASSWORD, and for another machine ESTIFLOW_MQTT_HOST"
            self._answer(f"refused the connection ({reason}); a login is taken from {cure}")
            return
        client.respect(properties)
        highest_qos = getattr(properties, "MaximumQoS", 2)
        if self._settings.qos > highest_qos and not self._topics:
            self._answer(f"takes no 'qos' above {highest_qos}")
            return
        self._connections += 1
        with self._settled:
            self._asks_for_receipts = self._version_5 and highest_qos > 0 and not self.accepted
            # paho forgets those of QoS 0 at a reconnection, and sends the others again.
            self._unconfirmed = {mid: qos for mid, qos in self._unconfirmed.items() if qos}
        if self._topics:
            client.subscribe(self._topics)
        else:
            self._answer("")

    def _on_subscribe(self, client: Any, _: Any, mid: int, reasons: list[Any], properties: Any) -> None:
        answers = zip(self._topics, reasons, strict=False)
        refusals = (f"refused the topic '{topic}' ({reason})" for (topic, _), reason in answers if reason.is_failure)
        self._answer(next(refusals, ""))

    def _on_disconnect(self, client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if not self._answered.is_set():
            self._answer("closed the connection: check 'port' and 'tls'")
        elif not (self._closing or self._refusal):
            why = f" ({reason})" if flags.is_disconnect_packet_from_server and reason.is_failure else ""
            lost = f"the connection to {self._name} was lost{why}"
            self._note("away", f"{lost}; the run goes on while it is tried again")

    def _on_publish(self, client: Any, _: Any, mid: int, reason: Any, properties: Any) -> None:
        reason = client.first_receipts.pop(mid, None) if self._settings.qos == 2 else reason
        with self._settled:
            if mid in self._unconfirmed:
                self._settle(mid, reason)
            else:
                self._early[mid] = reason

    def _settle(self, mid: int, reason: Any) -> None:
        if self._unconfirmed.pop(mid) and self._version_5 and reason is not None:
            if reason.is_failure:
                self.refused += 1
                self._note("denied", f"{self._name} refuses samples ({reason}); 'refused' counts them")
            else:
                self.accepted += 1
        self._settled.notify()

    def _answer(self, refusal: str) -> None:
        if not self._answered.is_set():
            self._refusal = refusal
            self._answered.set()
        elif refusal:
            self._note("refused", f"{self._name} {refusal}")
