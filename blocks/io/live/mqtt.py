"""Packets through an MQTT broker."""

import re
from pathlib import Path

from ....framework import InputError, Report, parameter
from ....framework.engine.network_use import Contact
from ....framework.errors import excerpt
from .base import HostBlock
from .broker import Connection, Settings
from .sink import LiveSink
from .source import LiveSource

_LEVEL = r"[^/+#\x00-\x1f\ud800-\udfff]*"
_TOPIC = re.compile(rf"{_LEVEL}(/{_LEVEL})*")
_FILTER = re.compile(rf"(({_LEVEL}|\+)/)*({_LEVEL}|\+|#)")
_LONGEST_TOPIC = 1000


class _MqttClient(HostBlock):
    host: str = parameter("127.0.0.1", help="The broker's name or address")
    port: int | None = parameter(None, at_least=1, at_most=65_535, help="Its port; 1883, or 8883 with TLS, if empty")
    qos: int = parameter(0, at_least=0, at_most=2, help="MQTT's quality of service")
    tls: bool = parameter(False, help="Encrypt, and check the broker's certificate")
    ca_file: Path | None = parameter(None, help="The authority that signed it, if the system does not know that one")

    def check_address(self) -> None:
        super().check_address()
        if self.ca_file and not self.tls:
            raise InputError("it has no effect unless 'tls' is true", parameter="ca_file")

    def _settings(self) -> Settings:
        return Settings(self.host, self.port or (8883 if self.tls else 1883), self.tls, self.ca_file, self.qos)

    def _contact_for(self, action: str, topics: list[str]) -> Contact:
        named = ", ".join(f"'{topic}'" for topic in topics)
        return Contact(f"{action} {named} at the MQTT broker {self.host} port {self._settings().port}", self.host)


class MqttSource(_MqttClient, LiveSource):
    """Measurements from MQTT topics, as JSON or as lines of numbers, paced by the clock.

    With `nodes` and no `node`, a packet's topic, or a level of it, names its node. A broker that restarts
    is rejoined. A login comes from ESTIFLOW_MQTT_USERNAME and ESTIFLOW_MQTT_PASSWORD.
    """

    topics: list[str] = parameter(help="The topics to subscribe to; + and # are wildcards", example="sensors/#")

    _names_senders = True

    def check_address(self) -> None:
        super().check_address()
        for topic in self.topics or [""]:
            if not 0 < len(topic) <= _LONGEST_TOPIC or not _FILTER.fullmatch(topic):
                cause = f"'{excerpt(topic)}' is no topic: + and # must each be a whole level, and # the last"
                raise InputError(cause, parameter="topics")

    def _contact(self) -> Contact:
        return self._contact_for("subscribes to", self.topics)

    def open(self) -> None:
        self._retained = 0
        self._broker = Connection(self._settings(), self.note)
        self._broker.subscribe(self.topics, self._on_message)
        self._broker.open()

    def _on_message(self, payload: bytes, topic: str, retained: bool) -> None:
        if retained:  # published before we subscribed, so of unknown age
            self._retained += 1
        else:
            self.receive(payload, topic)

    def close(self) -> None:
        self._broker.close()

    def report(self) -> Report:
        connection: Report = {"reconnections": self._broker.reconnections, "protocol": self._broker.protocol}
        return {**super().report(), "retained": self._retained, **connection}


class MqttSink(_MqttClient, LiveSink):
    """Publishes each sample on an MQTT topic: {"k": 3, "x": [...], "P": [[...]]}, or a line of numbers.

    Samples are dropped, and counted, while the broker is away. Those that it refuses are counted too, if it
    speaks MQTT 5. The login is as for `mqtt_source`.
    """

    topic: str = parameter("estiflow/estimate", help="The topic to publish on")
    retain: bool = parameter(False, help="Have the broker keep the latest sample for those who subscribe later")

    def check_address(self) -> None:
        super().check_address()
        if len(self.topic) > _LONGEST_TOPIC or not _TOPIC.fullmatch(self.topic):
            raise InputError(
                f"'{excerpt(self.topic)}' is no topic to publish on: it may hold no + or #", parameter="topic"
            )

    def _contact(self) -> Contact:
        return self._contact_for("publishes on", [self.topic])

    def open(self) -> None:
        self._broker = Connection(self._settings(), self.note)
        self._broker.open()

    def send(self, payload: bytes) -> str:
        return self._broker.publish(self.topic, payload, self.retain)

    def close(self) -> None:
        self._broker.close()
        self.pass_on_notes()  # the last receipts have only now come

    def report(self) -> Report:
        broker = self._broker
        refused = broker.refused
        sent = self._counts["sent"] - refused
        receipts = {"sent": sent, "refused": refused, "unconfirmed": sent - broker.accepted}
        return {**super().report(), **receipts, "reconnections": broker.reconnections, "protocol": broker.protocol}
