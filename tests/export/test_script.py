"""A graph as a Python script."""

import ast
import runpy
import shutil
import warnings

import numpy as np
import pytest
from plugging import cli, own_folder_and_plugins, write_plugin  # noqa: F401

import estiflow.framework
from estiflow.framework import EstiflowWarning, Graph, InputError, export, load, load_plugin, run
from estiflow.framework.catalogue import registry
from estiflow.framework.graph.graph import document_of
from estiflow.framework.graph.writer import _meaning, _sections
from support import write_log

RICH = """\
estiflow: 2
title: "Quotes \\" ''' \\"\\"\\" and \\\\"
description: "coding: rot13\\nraise SystemExit\\rraise SystemExit\\0"
steps: 2*lambda
runs: 3
seed: 18446744073709551
variables: {lambda: 10, self: 0.10, \u00b5: 0.25, \u03bc: 0.5}
subgraphs:
  inner:
    parameters: {source: data/y.csv, by: }
    blocks:
      log: {type: log_file, file: source}
      scale: {type: doubling, by: by}
      out: {type: outlet}
    wires: [log -> scale -> out]
  outer:
    description: Two of them
    parameters: {p: \u00b5}
    blocks:
      first: {type: inner, by: 3}
      link: {type: bernoulli_loss, probability: p}
      off: {type: bernoulli_loss, probability: 1}
      out: {type: outlet}
    wires: [first -> link -> off -> out]
    bypassed: [off]
blocks:
  class: {type: outer}
  model: {type: linear_model, A: [[0.9]], Q: self, R: \u03bc}
  plant: {type: plant}
  links: {type: bernoulli_loss, copies: 2, probability: copy/3}
  filter: {type: kalman_filter, skip_first: true}
  gone: {type: kalman_filter}
wires:
  - model -> plant, filter.model, gone.model
  - plant.output -> links
  - class -> filter.packets, gone.packets
disabled: [gone]
streams: {plant: former}
notes: {a: "a note\\nraise SystemExit"}
record: {self: filter.estimate, \u00e9tat: plant.state, links: links}
"""
PLUGIN = """
class Doubling(Channel):
    by: float = parameter(2, help="Factor")

    def transmit(self, packet):
        return Packet(self.by * packet.y, packet.arrived)
"""


def rebuilt(script):
    return runpy.run_path(str(script))["graph"]


def meaning(graph):
    """All that a graph file says, but for how it is drawn, with each path in full."""
    document = document_of(graph)
    for settings, name in document.file_settings():
        settings[name] = settings[name]._replace(text=str(document.folder / settings[name].text))
    for diagram in (document, *document.subgraphs.values()):
        for entry in diagram.blocks.values():
            entry.type_name = entry.type_name.removeprefix(registry.BUILT_IN)
    sections = _meaning(_sections(document))
    for diagram in (sections, *sections.get("subgraphs", {}).values()):
        for name in ("estiflow", "description", "sliders", "layout", "notes", "tags"):
            diagram.pop(name, None)
    return sections


def test_every_example_is_rebuilt_as_it_was_written(tmp_path):
    for name in registry.registry().examples:
        (script,) = export(written := load(name), "python", tmp_path / "script.py")
        again = rebuilt(script)
        assert list(document_of(again).blocks) == list(document_of(written).blocks)
        assert meaning(again) == meaning(written), name


def test_a_script_gives_the_same_bits_from_anywhere_through_public_names(tmp_path, monkeypatch, capsys):
    (home := tmp_path / "study").mkdir()
    (home / "data").mkdir()
    write_log(home / "data" / "y.csv", np.arange(20))
    (home / "g.yaml").write_text(RICH, encoding="utf-8")
    load_plugin(write_plugin(home / "mine.py", PLUGIN))
    load_plugin(write_plugin(tmp_path / "unused.py", PLUGIN.replace("Doubling", "Other")))
    with warnings.catch_warnings(action="ignore", category=EstiflowWarning):
        expected = run(home / "g.yaml")
        assert cli("export", home / "g.yaml", "--to", "python", "--out", home / "script.py").exit_code == 0
        shutil.move(home, moved := tmp_path / "moved")
        (moved / "g.yaml").unlink()
        registry.use_plugins(())
        found = runpy.run_path(str(moved / "script.py"), run_name="__main__")["result"]
    assert list(found) == list(expected)
    for name in expected:
        np.testing.assert_equal(found[name], expected[name])
    assert "20 steps, 3 runs, seed 18446744073709551" in capsys.readouterr().out
    text = (moved / "script.py").read_text(encoding="utf-8")
    assert "unused.py" not in text
    for node in ast.walk(ast.parse(text)):
        assert not isinstance(node, ast.Raise)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "estiflow" or node.attr in estiflow.framework.__all__


def test_set_reaches_the_script(tmp_path):
    assert cli("export", "random-access", "--to", "python", "--out", "s.py", "--set", "model.R=[2, 3]").exit_code == 0
    assert document_of(rebuilt("s.py")).blocks["model"].settings["R"].text == "[2, 3]"


def test_a_class_that_no_script_can_import_is_refused(tmp_path):
    class Local(estiflow.framework.Block):
        pass

    load_plugin(Local)
    graph = Graph(steps=1)
    graph.add("block", "local")
    with pytest.raises(InputError, match="cannot import the class of the block 'local'"):
        export(graph, "python", tmp_path / "s.py")


def test_a_graph_refuses_an_unknown_block_and_a_second_subgraph_of_one_name():
    graph = Graph()
    for change in (graph.disable, graph.bypass):
        with pytest.raises(InputError, match="unknown block 'nobody'"):
            change("nobody")
    graph.add_subgraph("part", Graph())
    (other := Graph()).add("gain", "gain")
    with pytest.raises(InputError, match="'part'"):
        graph.add_subgraph("part", other)
