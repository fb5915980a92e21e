"""A connection to an MQTT broker that is kept up for the whole run."""

from __future__ import annotations

import ipaddress
import os
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...framework import InputError

if TYPE_CHECKING:
    from paho.mqtt.client import Client

_ANSWER_SECONDS = 10
_FLUSH_SECONDS = 2
_KEEPALIVE_SECONDS = 5  # a link that died with no word is noticed in about twice this
_MOST_UNCONFIRMED = 1000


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
    if name and (host.lower() == meant.lower() if meant else _is_loopback(host)):
        return name, environment.get("ESTIFLOW_MQTT_PASSWORD")
    return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Connection:
    """paho's thread reconnects by itself. Sessions are clean, so each connection subscribes again."""

    def __init__(self, settings: Settings, note: Callable[[str, str], None]) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError("MQTT needs paho-mqtt: pip install 'estiflow[mqtt]'") from None
        self._settings, self._note = settings, note
        self._name = f"the broker at {settings.host} port {settings.port}"
        self._topics: list[tuple[str, int]] = []
        self._answered, self._refusal = threading.Event(), ""
        self._settled, self._unconfirmed = threading.Condition(), 0
        self._closing = False
        self._connections = 0
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.reconnect_delay_set(1, 2)  # paho would back off to two minutes

    @property
    def reconnections(self) -> int:
        return max(0, self._connections - 1)

    def subscribe(self, topics: list[str], receive: Callable[[bytes, str, bool], None]) -> None:
        """Before `open`. `receive` is given the payload, the topic, and whether the broker had retained it."""
        self._topics = [(topic, self._settings.qos) for topic in topics]
        self._client.on_message = lambda _, __, message: receive(bytes(message.payload), message.topic, message.retain)

    def open(self) -> None:
        """Wait for the broker's answer, so that a wrong address or password stops the run at its start."""
        client, (host, port, tls, ca_file, _) = self._client, self._settings
        if login := login_for(host, os.environ):
            client.username_pw_set(*login)
        try:
            if tls:
                client.tls_set(str(ca_file) if ca_file else None)
            client.connect(host, port, _KEEPALIVE_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach {self._name}: {getattr(error, 'strerror', None) or error}") from error
        client.loop_start()
        try:
            if not self._answered.wait(_ANSWER_SECONDS) or self._refusal:
                raise InputError(f"{self._name} {self._refusal or 'does not answer'}")
        except BaseException:
            self.close()
            raise

    def publish(self, topic: str, payload: bytes, retain: bool) -> str:
        """Why it was dropped, or ''. paho's own limit leaves out QoS 0, so the queue is counted here."""
        if not self._client.is_connected():
            return "the broker is away"
        with self._settled:
            if self._unconfirmed >= _MOST_UNCONFIRMED:
                return f"the broker is {_MOST_UNCONFIRMED:,} messages behind"
            self._unconfirmed += 1
        queued = self._client.publish(topic, payload, self._settings.qos, retain).rc == 0 or self._settings.qos > 0
        return "" if queued else "the broker is away"

    def close(self) -> None:
        with self._settled:
            self._settled.wait_for(lambda: not (self._unconfirmed and self._client.is_connected()), _FLUSH_SECONDS)
        self._closing = True
        self._client.disconnect()
        # loop_stop waits for paho's thread, which waits for ever on a broker that has stopped reading.
        stopping = threading.Thread(target=self._client.loop_stop, daemon=True)
        stopping.start()
        stopping.join(_FLUSH_SECONDS)

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            cure = "ESTIFLOW_MQTT_USERNAME and ESTIFLOW_MQTT_PASSWORD, and for another machine ESTIFLOW_MQTT_HOST"
            self._answer(f"refused the connection ({reason}); a login is taken from {cure}")
            return
        self._connections += 1
        if not self._settings.qos:  # paho forgets these at a reconnection, and sends the others again
            with self._settled:
                self._unconfirmed = 0
        if self._topics:
            client.subscribe(self._topics)
        else:
            self._answer("")

    def _on_subscribe(self, client: Client, _: Any, mid: int, reasons: list[Any], properties: Any) -> None:
        refused = [topic for (topic, _), reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        self._answer(f"refused the topic '{refused[0]}'" if refused else "")

    def _on_disconnect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if not self._answered.is_set():
            self._answer("closed the connection: check 'port' and 'tls'")
        elif not self._closing:
            self._note("away", f"the connection to {self._name} was lost; the run goes on while it is tried again")

    def _on_publish(self, *_: Any) -> None:
        with self._settled:
            self._unconfirmed = max(0, self._unconfirmed - 1)
            self._settled.notify()

    def _answer(self, refusal: str) -> None:
        if not self._answered.is_set():
            self._refusal = refusal
            self._answered.set()
        elif refusal:
            self._note("refused", f"{self._name} {refusal}")
