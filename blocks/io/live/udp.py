"""Packets over UDP."""

import socket
import threading
from contextlib import suppress
from typing import Any

from ....framework import InputError, parameter
from ....framework.engine.network_use import Contact
from .base import HostBlock
from .messages import LARGEST_PAYLOAD
from .sink import LiveSink
from .source import LiveSource

_SECONDS_TO_NOTICE_CLOSE = 0.05


def _socket_for(host: str, port: int) -> tuple[socket.socket, Any]:
    """IPv4 if the name has both kinds of address, as most sensors speak no other."""
    try:
        family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))
        return socket.socket(family, kind, protocol), address
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot use {host}: {error}", parameter="host") from error


class UdpSource(LiveSource, HostBlock):
    """Measurements that arrive over UDP, as JSON or as lines of numbers, paced by the clock.

    A packet that misses its tick by more than `wait` is a loss. Malformed ones are counted and skipped.
    """

    host: str = parameter("127.0.0.1", help="The address to listen on; 0.0.0.0 lets other machines send")
    port: int = parameter(5005, at_least=1, at_most=65_535, help="The port to listen on")

    def _contact(self) -> Contact:
        return Contact(f"listens for UDP on {self.host} port {self.port}", self.host)

    def open(self) -> None:
        self._socket, address = _socket_for(self.host, self.port)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"cannot listen on {self.host} port {self.port}: {error.strerror}") from error
        self._socket.settimeout(_SECONDS_TO_NOTICE_CLOSE)
        self._closing = False
        self._listener = threading.Thread(target=self._listen, name="udp_source", daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        while not self._closing:
            with suppress(TimeoutError):
                self.receive(self._socket.recv(LARGEST_PAYLOAD))

    def close(self) -> None:
        self._closing = True
        self._listener.join()
        self._socket.close()


class UdpSink(LiveSink, HostBlock):
    """Sends each sample as one UDP datagram: {"k": 3, "x": [...], "P": [[...]]}, or a line of numbers."""

    host: str = parameter("127.0.0.1", help="The machine to send to")
    port: int = parameter(5006, at_least=1, at_most=65_535, help="The port to send to")

    def _contact(self) -> Contact:
        return Contact(f"sends UDP to {self.host} port {self.port}", self.host)

    def open(self) -> None:
        self._socket, self._address = _socket_for(self.host, self.port)
        self._socket.setblocking(False)

    def send(self, payload: bytes) -> str:
        try:
            self._socket.sendto(payload, self._address)
        except OSError as error:
            return str(error.strerror)
        return ""

    def close(self) -> None:
        self._socket.close()
