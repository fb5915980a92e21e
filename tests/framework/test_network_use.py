"""Hosts, topics and network paths are named before they are used. Nothing here resolves or touches one."""

import os
import socket
from pathlib import Path, PureWindowsPath

import pytest
from plugging import cli, own_folder_and_plugins  # noqa: F401

from estiflow.blocks.io.live.broker import Connection
from estiflow.framework import InputError
from estiflow.framework.engine.network_use import network_uses
from estiflow.framework.files.network_paths import share_of
from estiflow.framework.graph.graph import document_of
from estiflow.framework.studies import running
from support import build

GRAPH = """\
estiflow: 1
steps: 2
variables: {base: 7000}
subgraphs:
  uplink:
    parameters: {to: localhost}
    blocks: {in: {type: inlet}, send: {type: mqtt_sink, host: to, topic: lab/log, tls: true}}
    wires: [in -> send]
blocks:
  signal: {type: expression, value: k}
  near: {type: udp_sink, port: base + 1}
  up: {type: uplink, to: broker.invalid}
  idle: {type: uplink, to: unused.invalid}
  hear: {type: mqtt_source, topics: "a/#, b", columns: y, period: 1}
wires: ["signal -> near, up, idle"]
disabled: [idle]
"""


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_commands_name_each_host_and_topic_first(tmp_path, monkeypatch, command):
    def stop(*_, **__):
        raise InputError("stopped before any contact")

    monkeypatch.setattr(socket, "getaddrinfo", stop)
    monkeypatch.setattr(Connection, "open", stop)
    (tmp_path / "graph.yaml").write_text(GRAPH)
    outcome = cli(command, "graph.yaml", "--set", "base=8000")
    assert outcome.stderr.splitlines()[:3] == [
        "network: block 'up/send' publishes on 'lab/log' at the MQTT broker broker.invalid port 8883",
        "network: block 'near' sends UDP to 127.0.0.1 port 8001",
        "network: block 'hear' subscribes to 'a/#', 'b' at the MQTT broker 127.0.0.1 port 1883",
    ]
    assert "unused.invalid" not in outcome.output
    assert (outcome.exit_code, "stopped before" in outcome.stderr) == ((0, False) if command == "check" else (2, True))


def test_a_path_is_named_even_through_two_subgraphs(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "check", lambda _: None)
    (tmp_path / "graph.yaml").write_text("""\
estiflow: 1
subgraphs:
  inner: {parameters: {f: a.csv}, blocks: {log: {type: log_file, file: f, columns: y}}}
  outer: {parameters: {g: a.csv}, blocks: {b: {type: inner, f: g}}}
blocks: {a: {type: outer, g: //files.invalid/lab/a.csv}}
""")
    assert cli("check", "graph.yaml").stderr.startswith("network: block 'a/b/log' opens the network path ")


@pytest.mark.parametrize(
    ("host", "remote"),
    [("localhost", False), ("127.0.0.2", False), ("::1", False), ("0.0.0.0", True), ("127.0.0.1.invalid", True)],
)
def test_only_loopback_is_this_machine(host, remote):
    [use] = network_uses(document_of(build({"out": ("udp_sink", {"host": host})}, [])))
    assert use.is_remote == remote


def test_a_password_is_not_repeated_and_nothing_is_hidden():
    blocks = {"a": ("mqtt_sink", {"host": "ada:secret@broker.invalid"}), "b": ("mqtt_sink", {"topic": "x\u202ey"})}
    [use] = network_uses(document_of(build(blocks, [])))
    assert r"'x\u202ey'" in use.text


@pytest.mark.parametrize(
    "text",
    [
        r"\\files.invalid\lab\a.csv",
        "//files.invalid/lab/a.csv",
        r"\/FILES.invalid/lab\a.csv",
        r"/\files.invalid\lab\a.csv",
        r"\\?\UNC\files.invalid\lab\a.csv",
        r"\\.\unc\files.invalid\lab\a.csv",
        r"\??\UNC\files.invalid\lab\a.csv",
    ],
)
def test_every_spelling_of_a_share(tmp_path, monkeypatch, text):
    monkeypatch.setattr(os, "readlink", lambda path: pytest.fail(f"{path} was touched"))
    assert share_of(tmp_path / text) == share_of(PureWindowsPath(text)) == "//files.invalid/lab"


@pytest.mark.skipif(os.name == "nt", reason="links need privileges there")
def test_links_and_folders_that_mount_on_demand(tmp_path, monkeypatch):
    really = os.readlink
    monkeypatch.setattr(
        os, "readlink", lambda path: pytest.fail("touched") if ".invalid" in str(path) else really(path)
    )
    (tmp_path / "data").symlink_to("//files.invalid/lab")
    (tmp_path / "again").symlink_to("data")
    (tmp_path / "loop").symlink_to("loop")
    assert share_of(tmp_path / "again/a.csv") == "//files.invalid/lab"
    assert share_of(tmp_path / ("../" * 30 + "net/files.invalid/a.csv")) == "/net/files.invalid"
    for local in ("a.csv", "loop/a.csv", "net/a/b.csv", "x\0y", r"\\?\C:\logs\a.csv"):
        assert share_of(tmp_path / local) is None


def test_the_share_that_a_graph_is_on_is_not_news():
    document = document_of(build({"log": ("log_file", {"file": "a.csv", "columns": "y"})}, []))
    document.folder = Path("//files.invalid/lab/graphs")
    assert network_uses(document) == []
