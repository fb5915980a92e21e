"""paho's client, with two things that it leaves out of MQTT 5."""

from typing import Any


def new_client(version_5: bool) -> Any:
    """paho is imported only here: it is optional, and the search for blocks imports every module."""
    from paho.mqtt.client import Client, MQTTv5, MQTTv311
    from paho.mqtt.enums import CallbackAPIVersion
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.reasoncodes import ReasonCode

    class MqttClient(Client):
        def __init__(self) -> None:
            super().__init__(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if version_5 else MQTTv311)
            self.first_receipts: dict[int, ReasonCode] = {}
            """By message. At QoS 2 a refusal is in the first of two receipts, and paho passes on only the second."""
            self.reconnect_delay_set(1, 2)  # paho would back off to two minutes

        def respect(self, properties: Any) -> None:
            """A broker drops a client that has more messages under way than it allows."""
            self._max_inflight_messages = min(self.max_inflight_messages, getattr(properties, "ReceiveMaximum", 65_535))

        def _handle_pubrec(self) -> Any:
            packet = self._in_packet["packet"]
            code = packet[2] if len(packet) > 2 else 0
            self.first_receipts[int.from_bytes(packet[:2])] = ReasonCode(PacketTypes.PUBREC, identifier=code)
            return super()._handle_pubrec()

    return MqttClient()
