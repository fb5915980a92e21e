"""MQTT against a real mosquitto that each test starts on loopback."""

import json
import shutil
import signal
import socketserver
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from estiflow.blocks.io.live import broker as broker_module
from estiflow.blocks.io.live.mqtt import MqttSource
from estiflow.framework import EstiflowWarning, InputError, Interrupted, run
from support import build

NAN = np.nan


def publish(broker, *messages):
    """Each is (topic, payload, qos, retain)."""
    from paho.mqtt.publish import multiple

    multiple(list(messages), hostname="127.0.0.1", port=broker.port)


def source(broker, **parameters):
    usual = {"port": broker.port, "topics": "rig/#", "columns": "y", "period": 0.01, "wait": 0.01, "counter": "k"}
    return "mqtt_source", usual | parameters


def sending(broker, **parameters):
    sink = "mqtt_sink", {"port": broker.port, "topic": "rig/out", **parameters}
    return build({"signal": ("expression", {"value": "k"}), "out": sink}, ["signal -> out"])


def test_topics_name_nodes_and_retained_messages_are_skipped(broker, once_open):
    broker.start()
    publish(broker, ("rig/a/y", "0,99", 1, True))
    messages = [("rig/b/y", '{"k": 5, "y": 1}'), ("rig/a/y", "5,2"), ("elsewhere/a", "6,9"), ("rig/a/y", "7,3")]
    once_open(MqttSource, lambda: publish(broker, *messages), 3)
    result = run(build({"sensor": source(broker, nodes="a, b")}, [], y="sensor"), steps=3)
    assert_array_equal(result["y"].y[0], [[2, 1], [NAN, NAN], [3, NAN]])
    assert result.reports["sensor"]["retained"] == 1


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_every_sample_is_delivered_before_the_run_ends(broker, qos, monkeypatch):
    from paho.mqtt.subscribe import simple

    monkeypatch.setattr(broker_module, "_FLUSH_SECONDS", 30)
    broker.start()
    assert run(sending(broker, qos=qos, retain=True), steps=200).reports["out"]["sent"] == 200
    # QoS 0 has no receipt, so the broker may still be reading.
    deadline = time.monotonic() + 20
    while json.loads(simple("rig/out", hostname="127.0.0.1", port=broker.port).payload) != {"k": 199, "value": [199]}:
        assert time.monotonic() < deadline, "the last sample did not come"
        time.sleep(0.01)


def test_a_broker_that_restarts_is_rejoined(broker):
    """The graph publishes to its own source, so both have to come back."""
    broker.start()
    graph = sending(broker, qos=1)
    graph.add("sensor", source(broker)[0], **source(broker, columns="value", counter="", period=0.02, wait=0.01)[1])
    graph.set("sensor.first_wait", 0)
    heard, really = [], MqttSource.receive

    def act(done, _):
        if done == 1:
            deadline = time.monotonic() + 20
            while not heard and time.monotonic() < deadline:
                time.sleep(0.01)
            broker.stop()
        elif done == 20:
            broker.start()
            del heard[:]
        elif done > 20 and len(heard) > 10:
            raise KeyboardInterrupt

    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.warns(EstiflowWarning) as warned,
        pytest.raises(Interrupted) as end,
    ):
        patch.setattr(MqttSource, "receive", lambda *args: (really(*args), heard.append(json.loads(args[1])["k"])))
        run(graph, steps=1500, progress=act)
    result = end.value.result
    assert any("was lost" in str(each.message) for each in warned)
    assert [result.reports[name]["reconnections"] for name in ("sensor", "out")] == [1, 1]
    assert result.reports["out"]["unsent"] > 0
    assert heard[-1] > 20


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGSTOP")
def test_a_broker_that_stalls_cannot_fill_the_memory_or_hold_the_run(broker, monkeypatch):
    monkeypatch.setattr(broker_module, "_FLUSH_SECONDS", 0.1)
    broker.start()
    with pytest.warns(EstiflowWarning, match="1,000 messages behind"):
        result = run(sending(broker, qos=1), steps=1200, progress=lambda *_: broker.process.send_signal(signal.SIGSTOP))
    assert result.reports["out"]["unsent"] >= 199


def receipts(result):
    return [result.reports["out"][name] for name in ("sent", "refused", "unconfirmed", "protocol")]


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_what_an_access_list_denies_is_not_called_sent(broker, tmp_path, qos, monkeypatch):
    for name in ("_FLUSH_SECONDS", "_FIRST_RECEIPT_SECONDS"):
        monkeypatch.setattr(broker_module, name, 30)
    (tmp_path / "access").write_text("topic readwrite open/#\n")
    broker.start("allow_anonymous true", f"acl_file {tmp_path / 'access'}")
    with pytest.warns(EstiflowWarning, match=r"refuses samples \(Not authorized\)"):
        assert receipts(run(sending(broker, qos=qos), steps=20)) == [0, 20, 0, "MQTT 5"]
    allowed = run(sending(broker, qos=qos, topic="open/out"), steps=20)
    assert receipts(allowed) == [20, 0, 0 if qos else 19, "MQTT 5"]


def test_a_brokers_limits_are_respected(broker, monkeypatch):
    monkeypatch.setattr(broker_module, "_FLUSH_SECONDS", 30)
    broker.start("allow_anonymous true", "max_inflight_messages 1")
    assert receipts(run(sending(broker, qos=2), steps=50)) == [50, 0, 0, "MQTT 5"]
    broker.stop()
    broker.start("allow_anonymous true", "max_qos 0")
    assert receipts(run(sending(broker), steps=5)) == [5, 0, 5, "MQTT 5"]
    with pytest.raises(InputError, match="takes no 'qos' above 0"):
        run(sending(broker, qos=1), steps=1)


@pytest.mark.parametrize("to_version_5", [b"\x20\x02\x00\x01", b""], ids=["refuses", "hangs up"])
def test_an_older_broker_is_spoken_to_in_its_version_and_confirms_nothing(broker, to_version_5):
    published = []

    class Version311(socketserver.StreamRequestHandler):
        def handle(self):
            while len(header := self.rfile.read(2)) == 2:  # every packet here is under 128 bytes
                kind, body = header[0] >> 4, self.rfile.read(header[1])
                if kind == 1 and body[6] == 5:
                    self.wfile.write(to_version_5)
                    return
                if kind == 1:
                    self.wfile.write(b"\x20\x02\x00\x00")
                elif kind == 3:
                    published.append(json.loads(body[body[1] + 4 :])["k"])
                    self.wfile.write(b"\x40\x02" + body[body[1] + 2 :][:2])

    with socketserver.ThreadingTCPServer(("127.0.0.1", broker.port), Version311) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            assert receipts(run(sending(broker, qos=1), steps=3)) == [3, 0, 3, "MQTT 3"]
        finally:
            server.shutdown()
    assert published == [0, 1, 2]


def tool(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    subprocess.run([name, *arguments], check=True, capture_output=True)


def test_the_password_comes_from_the_environment(broker, tmp_path, monkeypatch):
    tool("mosquitto_passwd", "-b", "-c", tmp_path / "passwords", "ada", "open sesame")
    broker.start("allow_anonymous false", f"password_file {tmp_path / 'passwords'}")
    with pytest.raises(InputError, match=r"refused the connection.*ESTIFLOW_MQTT_PASSWORD"):
        run(sending(broker), steps=1)
    monkeypatch.setenv("ESTIFLOW_MQTT_USERNAME", "ada")
    monkeypatch.setenv("ESTIFLOW_MQTT_PASSWORD", "open sesame")
    assert run(sending(broker), steps=1).reports["out"]["sent"] == 1
    with pytest.raises(InputError, match="unknown parameter 'password'"):
        run(sending(broker, password="open sesame"), steps=1)


@pytest.mark.parametrize(
    ("host", "meant", "given"),
    [
        ("127.0.0.1", "", True),
        ("localhost", "", True),
        ("a.example", "", False),
        ("a.example", "A.example", True),
        ("b.example", "a.example", False),
        ("127.0.0.1", "a.example", False),
    ],
)
def test_a_graph_cannot_have_the_password_sent_elsewhere(host, meant, given):
    environment = {"ESTIFLOW_MQTT_USERNAME": "ada", "ESTIFLOW_MQTT_PASSWORD": "x", "ESTIFLOW_MQTT_HOST": meant}
    assert broker_module.login_for(host, environment) == (("ada", "x") if given else None)


def test_tls(broker, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    tool("openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate)
    broker.start("allow_anonymous true", f"certfile {certificate}", f"keyfile {key}")
    assert run(sending(broker, tls=True, ca_file=certificate), steps=1).reports["out"]["sent"] == 1
    with pytest.raises(InputError, match="certificate"):
        run(sending(broker, tls=True), steps=1)
    with pytest.raises(InputError, match="check 'port' and 'tls'"):
        run(sending(broker), steps=1)


def test_refusals(broker, monkeypatch):
    with pytest.raises(InputError, match=f"cannot reach the broker at 127.0.0.1 port {broker.port}"):
        run(sending(broker), steps=1)
    with pytest.raises(InputError, match="no topic to publish on"):
        run(sending(broker, topic="a/#"), steps=1)
    with pytest.raises(InputError, match="'a/#/b' is no topic"):
        run(build({"sensor": source(broker, topics="a/+, a/#/b")}, []), steps=1)
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(InputError, match=r"estiflow\[mqtt\]"):
        run(sending(broker), steps=1)
