import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest


def _free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def udp_port():
    return _free_port(socket.SOCK_DGRAM)


@pytest.fixture
def once_open(monkeypatch):
    """`once_open(Block, action)` acts as soon as that kind of block is listening."""

    def arrange(block, action):
        opening = block.open
        monkeypatch.setattr(block, "open", lambda self: (opening(self), action()))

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
