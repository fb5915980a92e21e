"""A serial port, played by a pseudo-terminal. Lines carry their numbers, so a busy machine changes no result."""

import os
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from estiflow.blocks.io.live.messages import Form, MalformedError
from estiflow.blocks.io.live.serial_port import LineSplitter, SerialSource
from estiflow.framework import EstiflowWarning, InputError, check, run
from support import build

NAN = np.nan
on_a_terminal = pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")


class Board:
    """Its port is a link, as under /dev/serial/by-id, so it keeps its name when it is plugged in again."""

    def __init__(self, port):
        self.port = port
        self.plug_in()

    def plug_in(self):
        self._ends = os.openpty()
        self.port.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.port.unlink()
        for end in self._ends:
            os.close(end)

    def prints(self, *pieces):
        for piece in pieces:
            os.write(self._ends[0], piece)
            time.sleep(0.002)


def graph(port, **parameters):
    settings = {"port": port, "columns": "ax, ay", "counter": "k", "period": 0.01, "wait": 20, **parameters}
    return build({"board": ("serial_source", settings)}, [], y="board")


def until(condition):
    deadline = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.005)


@on_a_terminal
def test_boot_noise_partial_lines_and_being_unplugged(tmp_path, monkeypatch):
    board, really, players = Board(tmp_path / "port"), SerialSource.open, []

    def play(block):
        board.prints(b"3.5,7\n\xff\xfe\x00ets Jun  8 2016\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n")
        board.prints(b"k:0 ax:1", b"0.5 ay:2\r", b"\n1,3,4\r\n", b"2,5,6")
        until(lambda: block.report()["received"] == 2)
        board.unplug()
        until(lambda: "unplugged" in block._notes)
        board.plug_in()
        until(lambda: block.report()["reconnections"])
        board.prints(b"7\nready\n", b'{"k": 2, "ax": 8, "ay": 9}\n')

    def opened(block):
        really(block)
        players.append(threading.Thread(target=play, args=[block]))
        players[0].start()

    monkeypatch.setattr(SerialSource, "open", opened)
    with pytest.warns(EstiflowWarning, match="was unplugged"):
        result = run(graph(board.port), steps=3)
    players[0].join()
    board.unplug()
    assert_array_equal(result["y"].y[0], [[10.5, 2], [3, 4], [8, 9]])
    report = result.reports["board"]
    assert (report["received"], report["reconnections"], report["skipped"]["malformed"]) == (3, 1, 0)
    assert report["start_up_lines"] >= 3


@on_a_terminal
def test_the_run_goes_on_while_the_port_is_gone(tmp_path, once_open):
    board = Board(tmp_path / "port")
    once_open(SerialSource, board.unplug, 0)
    with pytest.warns(EstiflowWarning, match="was unplugged"):
        result = run(graph(board.port, wait=0, first_wait=0, period=0.05), steps=10)
    assert (result.complete, result["y"].arrived.any()) == (True, False)


def test_a_line_is_used_only_if_its_start_was_heard():
    busy, quiet = LineSplitter(opened=0), LineSplitter(opened=0)
    assert [*busy.lines(b"3.5", 0.01), *busy.lines(b"", 1), *busy.lines(b"\n123.5\n12", 2)] == [b"123.5"]
    assert [*quiet.lines(b"", 1), *quiet.lines(b"1", 2), *quiet.lines(b"23.5\r\r\n", 3)] == [b"123.5"]
    assert [len(line) for line in [*quiet.lines(b"7" * 10**6, 4), *quiet.lines(b"\n1\n", 5)]] == [65_537, 1]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ax:1.5,ay:20", [1.5, 20]),
        ("AX = 1.5 g  AY = -2e1 m/s^2", [1.5, -20]),
        ("temp: 3, Accel ax (g): 1.5;\tay=20C", [1.5, 20]),
        ("ay:nan\tax:1.5m/s2", [1.5, NAN]),
        ("ay:20", [NAN, 20]),
        ("1.5\t20", [1.5, 20]),
        ("ax:1.ax:1.5,ay:20", None),
        ("ax:1 ay:2 ax:3 ay:4", None),
        ("ax:ovf ay:2", None),
        ("boot:0x13", None),
    ],
)
def test_the_lines_that_boards_print(line, expected):
    (reading,) = Form("", "", ["ax", "ay"]).read(line.encode())
    if expected is None:
        assert isinstance(reading, MalformedError)
    else:
        assert_array_equal(reading.values, expected)


def test_nanoseconds_stay_exact():
    for line in (b'{"t": 1700000000123456789, "y": 10000000000000000}', b"1700000000123456789,1e16"):
        assert next(Form("t", "", ["y"]).read(line)) == (1700000000123456789, "", [1e16])


@pytest.mark.parametrize(
    "port", ["socket://127.0.0.1:9", "rfc2217://127.0.0.1:9", "loop://", "spy:///dev/null", "//here/a"]
)
def test_only_a_device_is_opened(port):
    with pytest.raises(InputError, match="a URL is not opened"):
        check(graph(port))


@on_a_terminal
def test_ports_that_cannot_be_opened(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("1,2,3\n")
    for port, cause in (("absent", "No such file"), ("file", "it is not a serial port")):
        with pytest.raises(InputError, match=f"cannot open .*{port}: {cause}"):
            run(graph(tmp_path / port), steps=1)
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", None)
    with pytest.raises(InputError, match=r"pip install 'estiflow\[serial\]'"):
        run(graph(tmp_path / "absent"), steps=1)
