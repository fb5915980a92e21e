import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest

from estiflow.blocks.io.live.inbox import Inbox
from estiflow.blocks.io.live.source import LiveSource


def _free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def udp_port():
    return _free_port(socket.SOCK_DGRAM)


@pytest.fixture
def deliver(monkeypatch):
    """`deliver(action, count)` returns once a source has taken in that many readings in all."""
    sources, starting = [], LiveSource.start
    monkeypatch.setattr(LiveSource, "start", lambda self, run: (starting(self, run), sources.append(self)))

    def act(action, count):
        action()
        source = sources[-1]
        with source._changed:
            assert source._changed.wait_for(lambda: source.report()["received"] >= count, 30), "readings did not come"

    return act


@pytest.fixture
def once_open(monkeypatch, deliver):
    """`once_open(Block, action, count)` sends readings as soon as that kind of block is listening.

    They all count as having come with the first, so that a machine that stalls makes none of them late.
    """

    def arrange(block, action, count):
        opening, putting = block.open, Inbox.put

        def opened(self):
            opening(self)
            with monkeypatch.context() as patch:
                patch.setattr(Inbox, "put", lambda inbox, now, *rest: putting(inbox, inbox.origin or now, *rest))
                deliver(action, count)

        monkeypatch.setattr(block, "open", opened)

    return arrange


class Mosquitto:
    """A broker of the test's own, on loopback."""

    def __init__(self, program, folder):
        self._program, self._folder = program, folder
        self.port, self.process = _free_port(socket.SOCK_STREAM), None

    def start(self, *settings):
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.process = subprocess.Popen(
            [self._program, "-c", self._folder / "mosquitto.conf"], stderr=subprocess.DEVNULL
        )
        deadline = time.monotonic() + 20
        while True:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self.port)):
                    return
            assert self.process.poll() is None and time.monotonic() < deadline, "mosquitto did not start"
            time.sleep(0.02)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def broker(tmp_path, monkeypatch):
    pytest.importorskip("paho.mqtt", reason="paho-mqtt is not installed")
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"]))
    if not program:
        pytest.skip("mosquitto is not installed")
    for name in ("USERNAME", "PASSWORD", "HOST"):
        monkeypatch.delenv(f"ESTIFLOW_MQTT_{name}", raising=False)
    server = Mosquitto(program, tmp_path)
    yield server
    server.stop()
