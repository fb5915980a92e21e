"""UDP on loopback. Packets are sent ahead with their numbers, so a busy machine changes no result."""

import inspect
import json
import re
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.blocks.io.live.inbox import Inbox
from estiflow.blocks.io.live.udp import UdpSource
from estiflow.framework import EstiflowWarning, InputError, check, load, run
from support import CHECKOUT, build

NAN = np.nan


def send(port, *payloads):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for payload in payloads:
            sender.sendto(payload.encode(), ("127.0.0.1", port))


@pytest.fixture
def receiver():
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind(("127.0.0.1", 0))
        listening.settimeout(10)
        yield listening


def source(port, **parameters):
    return "udp_source", {"port": port, "columns": "y", "period": 0.01, "wait": 0.01, **parameters}


def test_from_a_sensor_through_a_filter_and_out(udp_port, receiver, once_open):
    once_open(UdpSource, lambda: send(udp_port, '{"k": 40, "y": 2}', "nonsense", "42,2"), 3)
    blocks = {
        "model": ("linear_model", {"A": 1, "C": 1, "Q": 1, "R": 1, "P0": 1}),
        "sensor": source(udp_port, counter="k"),
        "filter": "kalman_filter",
        "out": ("udp_sink", {"port": receiver.getsockname()[1]}),
    }
    with pytest.warns(EstiflowWarning, match="malformed packets are skipped"):
        result = run(build(blocks, ["model -> filter", "sensor -> filter", "filter.estimate -> out"]), steps=3)
    sent = [json.loads(receiver.recv(1000)) for _ in range(3)]
    assert [each["k"] for each in sent] == [0, 1, 2]
    assert_allclose([each["x"] for each in sent], [[1], [1], [12 / 7]])
    assert_allclose(sent[0]["P"], [[0.5]])
    report = result.reports["sensor"]
    assert (report["received"], report["skipped"]["malformed"], list(report["loss_rate"])) == (3, 1, [1 / 3])
    assert result.reports["out"] == {"sent": 3, "unsent": 0}


def test_nodes_and_the_senders_time(udp_port, once_open):
    once_open(UdpSource, lambda: send(udp_port, "5000,b,1\n5001,a,2\n5002,c,9", "5019,a,3"), 4)
    block = source(udp_port, time="t", time_unit="ms", node="id", nodes="a, b", every=2)
    result = run(build({"sensor": block}, [], y="sensor"), steps=6)
    assert_array_equal(result["y"].y[0], [[2, 1], [NAN, NAN], [3, NAN]])
    assert result.reports["sensor"]["skipped"]["other_nodes"] == 1


def test_a_late_packet_is_a_loss(udp_port, once_open, deliver):
    once_open(UdpSource, lambda: send(udp_port, "0,1"), 1)
    graph = build({"sensor": source(udp_port, counter="k", period=0.2, wait=0)}, [], y="sensor")
    result = run(graph, steps=4, progress=lambda done, _: done == 2 and deliver(lambda: send(udp_port, "1,2"), 2))
    assert_array_equal(result["y"].y.ravel(), [1, NAN, NAN, NAN])
    assert result.reports["sensor"]["skipped"]["late"] == 1


def test_silence_is_paced_by_the_clock_and_leaves_nothing_open(udp_port):
    began = time.perf_counter()
    with pytest.warns(EstiflowWarning, match="no usable packet came in 0.05 s"):
        result = run(build({"sensor": source(udp_port, first_wait=0.05, wait=0, period=0.05)}, [], y="sensor"), steps=5)
    assert time.perf_counter() - began >= 0.25
    assert not result["y"].arrived.any()
    assert "udp_source" not in [thread.name for thread in threading.enumerate()]
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(("127.0.0.1", udp_port))


def test_a_log_is_sent_at_its_pace_with_its_losses(tmp_path, receiver):
    (tmp_path / "log.csv").write_text("a,b\n1,\n,\n0.1,3\n")
    sink = "udp_sink", {"port": receiver.getsockname()[1], "format": "csv", "period": 0.1}
    began = time.perf_counter()
    run(build({"log": ("log_file", {"file": tmp_path / "log.csv"}), "out": sink}, ["log -> out"]))
    assert time.perf_counter() - began >= 0.2
    assert [receiver.recv(100) for _ in range(2)] == [b"0,1.0,\n", b"2,0.1,3.0\n"]


def test_the_two_graphs_of_the_manual(tmp_path, udp_port, receiver, once_open):
    graphs = []
    for text in re.findall(r"```yaml\n(estiflow.*?)```", (CHECKOUT / "docs" / "live.md").read_text(), re.DOTALL):
        ours = text.replace("5005", str(udp_port)).replace("5006", str(receiver.getsockname()[1]))
        (tmp_path / "graph.yaml").write_text(ours.replace("0.05", "0.001"))
        graphs.append(load(tmp_path / "graph.yaml"))
    filtering, sensor = graphs
    sensor.record(sent="link")
    sent = run(sensor, steps=20)["sent"].y.ravel()
    sent = sent[np.isfinite(sent).argmax() :]
    once_open(UdpSource, lambda: run(sensor, steps=20), np.isfinite(sent).sum())
    assert_array_equal(run(filtering, steps=len(sent), scopes=False)["packets"].y.ravel(), sent)


def test_a_sample_too_large_for_a_datagram(receiver):
    blocks = {
        "big": ("expression", {"value": "ones(20000) / 3"}),
        "out": ("udp_sink", {"port": receiver.getsockname()[1]}),
    }
    with pytest.warns(EstiflowWarning, match="cannot be sent are dropped, first at tick 0"):
        assert run(build(blocks, ["big -> out"]), steps=2).reports["out"] == {"sent": 0, "unsent": 2}


def test_a_port_that_is_taken(receiver):
    with pytest.raises(InputError, match=r"cannot listen on 127\.0\.0\.1 port"):
        run(build({"sensor": source(receiver.getsockname()[1])}, []), steps=1)


def test_checking_a_graph_opens_nothing(tmp_path, monkeypatch, udp_port):
    monkeypatch.chdir(tmp_path)
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the network was used"))
    blocks = {"udp": source(udp_port), "mqtt": ("mqtt_source", {"columns": "y", "period": 1, "topics": "a"})}
    graph = build({**blocks, "a": "udp_sink", "b": "mqtt_sink", "c": "csv_sink"}, ["udp -> a, b", "mqtt -> c"])
    graph.save("live.yaml")
    with (tmp_path / "live.yaml").open("a") as file:
        file.write("steps: 3\n")
    check("live.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["live.yaml"]


@pytest.mark.parametrize(
    ("parameters", "runs", "message"),
    [
        ({}, 2, "only one run"),
        ({"time": "t", "counter": "k"}, 1, "not both"),
        ({"node": "id"}, 1, "'nodes': it needs"),
        ({"nodes": "a, b"}, 1, "'node': it needs"),
        ({"node": "id", "nodes": "a, a"}, 1, "twice"),
        ({"queue": 10**12}, 1, "the limit is"),
        ({"host": "me:secret@127.0.0.1"}, 1, "no scheme, user or port$"),
        ({"host": "127.0.0.1:5005"}, 1, "no scheme, user or port$"),
    ],
)
def test_refusals(udp_port, parameters, runs, message):
    with pytest.raises(InputError, match=message):
        run(build({"sensor": source(udp_port, **parameters)}, []), steps=1, runs=runs)


def test_the_coarse_clock_of_windows_is_not_used():
    """Before Python 3.13, `time.monotonic` ticks there at 15.6 ms, which is longer than a period at 100 Hz."""
    sources = list(Path(inspect.getfile(UdpSource)).parent.glob("*.py"))
    assert [each.name for each in sources if "monotonic" in each.read_text(encoding="utf-8")] == []


def test_a_late_packet_is_used_at_its_stamp(udp_port, deliver, monkeypatch):
    """Sample 1 comes at tick 3, and sample 3 never."""
    opening, putting, ticks = UdpSource.open, Inbox.put, {0: 0, 2: 2, 1: 3}

    def put(inbox, now, stamp, *rest):
        putting(inbox, (inbox.origin or now) + ticks[stamp] * 0.01, stamp, *rest)

    def opened(self):
        opening(self)
        deliver(lambda: send(udp_port, "0,2", "2,2", "1,5"), 3)

    monkeypatch.setattr(Inbox, "put", put)
    monkeypatch.setattr(UdpSource, "open", opened)
    model = "linear_model", {"A": 1, "C": 1, "Q": 1, "R": 1, "P0": 1}
    blocks = {"model": model, "sensor": source(udp_port, counter="k", longest=3, wait=0.005), "filter": "kalman_filter"}
    result = run(build(blocks, ["model -> filter", "sensor -> filter"], estimate="filter"), steps=4)
    assert_allclose(result["estimate"].x.ravel(), [1, 1, 12 / 7, 33 / 13])
    assert result.reports["sensor"]["used_late"] == 1
