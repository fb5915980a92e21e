"""The lines that a microcontroller prints on a serial port."""

import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from ....framework import InputError, Report, parameter
from ....framework.engine.network_use import Contact
from ....framework.errors import excerpt
from ....framework.files.network_paths import share_of
from .messages import LARGEST_PAYLOAD, MalformedError
from .source import LiveSource

_WINDOWS_PORT = re.compile(r"(\\\\\.\\)?COM\d{1,3}", re.IGNORECASE)
_TERMINAL = re.compile(r"/dev/(tty[A-Za-z.][^/]*|cu[.a][^/]*|rfcomm\d+|pts/\d+)")
_SECONDS_TO_NOTICE_CLOSE = 0.05
_SECONDS_BETWEEN_TRIES = 0.1
_QUIET_SECONDS = 0.1
"""After so long a silence on a port that was just opened, what comes is the start of a line."""
_BOOT_SECONDS = 3


class LineSplitter:
    """Joins what a port gives into lines. The part of a line that was sent before it was opened is lost, and with it
    that line, since `23.5` may be the end of `123.5`."""

    def __init__(self, opened: float) -> None:
        self._quiet_at: float | None = opened + _QUIET_SECONDS
        self._begun, self._is_whole = b"", False

    def lines(self, data: bytes, now: float) -> Iterator[bytes]:
        if self._quiet_at is not None and data:
            self._quiet_at = None
        elif self._quiet_at is not None and now >= self._quiet_at:
            self._is_whole = True
        *ended, self._begun = re.split(rb"[\r\n]", self._begun + data)
        for line in ended:
            if self._is_whole and line.strip():
                yield line
            self._is_whole = True
        self._begun = self._begun[: LARGEST_PAYLOAD + 1]  # it will be refused for its length


class SerialSource(LiveSource):
    """Measurements that a microcontroller prints on a serial port, as `1.5,20`, as `ax:1.5 ay:20`, or as JSON.

    What the board prints as it starts is skipped. While the cable is unplugged the samples are missing, and the
    port is opened again as soon as it is back. Nothing is sent to the board.
    """

    port: str = parameter(help="The device, such as COM3 or /dev/ttyUSB0", example="/dev/ttyUSB0")
    baud: int = parameter(115_200, at_least=50, at_most=50_000_000, help="Bits a second, as the board is set")
    framing: Literal["8N1", "8E1", "8O1", "8N2", "7E1", "7O1"] = parameter(
        "8N1", advanced=True, help="Data bits, parity (none, even or odd) and stop bits"
    )

    _noise = _reconnections = 0

    def check_address(self) -> None:
        is_path = self.port.startswith("/") and not self.port.startswith("//") and self.port.isprintable()
        if not (is_path or _WINDOWS_PORT.fullmatch(self.port)) or "://" in self.port:
            cause = "expected a device of this machine, such as COM3 or /dev/ttyUSB0; a URL is not opened"
            raise InputError(cause, parameter="port")

    def _contact(self) -> Contact:
        return Contact(f"reads the serial port {self.port}", "localhost")

    def open(self) -> None:
        try:
            from serial.tools.list_ports import comports
        except ImportError:
            raise InputError("a serial port needs pyserial: pip install 'estiflow[serial]'") from None
        try:
            connection = self._connect()
        except Exception as error:  # termios has an error class of its own
            present = ", ".join(sorted(each.device for each in comports()))
            others = f"this machine has {present}" if present else "no serial port is plugged in"
            raise InputError(f"cannot open {self.port}: {_cause(error)}; {others}", parameter="port") from error
        self._closing = threading.Event()
        self._listener = threading.Thread(target=self._listen, args=[connection], name="serial_source", daemon=True)
        self._listener.start()

    def _connect(self) -> Any:
        """`Serial` itself knows no URLs. Other devices are refused, since merely opening one may set it going."""
        from serial import Serial

        if os.name == "nt":
            device, is_port = self.port, _WINDOWS_PORT.fullmatch(self.port)
        else:
            device = "" if share_of(Path(self.port)) else os.path.realpath(self.port, strict=True)
            is_port = _TERMINAL.fullmatch(device)
        if not is_port:
            raise ValueError("it is not a serial port")
        bits, parity, stops = self.framing
        return Serial(device, self.baud, int(bits), parity, int(stops), _SECONDS_TO_NOTICE_CLOSE, exclusive=True)

    def _listen(self, connection: Any) -> None:
        while connection is not None:
            with suppress(OSError), connection:
                self._read(connection)
            connection = self._reconnect()

    def _read(self, connection: Any) -> None:
        """Until the port fails or the run ends. Lines before the first measurement are the board starting."""
        opened = time.perf_counter()
        splitter, measuring = LineSplitter(opened), False
        while not self._closing.is_set():
            for line in splitter.lines(connection.read(connection.in_waiting or 1), time.perf_counter()):
                first = None if measuring else next(self._form.read(line), None)
                measuring = measuring or not isinstance(first, MalformedError | None)
                if measuring:
                    self.receive(line)
                    continue
                self._noise += 1
                if time.perf_counter() - opened > _BOOT_SECONDS:
                    self.note(
                        "noise", f"no line is a measurement yet, so check 'baud' and 'columns'; of the last, {first}"
                    )

    def _reconnect(self) -> Any:
        """None once the run ends."""
        if not self._closing.is_set():
            self.note("unplugged", f"{self.port} was unplugged, so its samples are missing until it is back")
        while not self._closing.wait(_SECONDS_BETWEEN_TRIES):
            with suppress(Exception):  # a port that is just appearing or vanishing fails in many ways
                connection = self._connect()
                self._reconnections += 1
                return connection
        return None

    def close(self) -> None:
        self._closing.set()
        self._listener.join()

    def report(self) -> Report:
        return {**super().report(), "start_up_lines": self._noise, "reconnections": self._reconnections}


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if "lock" in str(error):
        return "another program has it open"
    return os.strerror(number) if number else excerpt(str(error), 100)
