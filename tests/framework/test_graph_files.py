"""Reading and writing graph files."""

import difflib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estiflow.framework import Graph, InputError, check, load, run
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.expressions.evaluator import Setting
from estiflow.framework.graph.diagram import parse_wires
from estiflow.framework.graph.graph import document_of
from estiflow.framework.graph.reader import read_document
from estiflow.framework.graph.writer import write_document

STORED = Path(__file__).parent / "stored" / "format-1.yaml"
SMALL = """\
estiflow: 1
steps: 3
blocks:
  a: {type: expression, value: k}
  b: {type: gain, gain: 2}
wires:
  - a -> b
"""


def read(text):
    return read_document(text, "g.yaml", Path.cwd())


def written(document):
    return write_document(document, document.folder)


def changes(document):
    lines = difflib.ndiff(document.source.splitlines(), written(document).splitlines())
    return [line for line in lines if line[0] in "+-"]


def test_a_file_of_format_1_still_runs():
    expected = 3 * np.arange(4)[:, None] * [1, 2] + 30.5
    np.testing.assert_array_equal(run(STORED)["out"], [expected, expected])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("estiflow: 1", "estiflow: 3\nnew: 1", "1: the file has format version 3, from a newer estiflow"),
        ("estiflow: 1", "", " not a graph file"),
        ("steps", "stpes", "2: unknown key 'stpes'; did you mean 'steps'"),
        ("  b: {", "  a: {", "5: 'a' is given twice; the first is at"),
        ("  b: {", "\tb: {", "5: not valid YAML: .*indent with spaces"),
        ("steps: 3", "steps:\u00a03", "3: not valid YAML: .*line 2 has a no-break space"),
        ("type: gain", "type: gian", "5: block 'b': unknown block type 'gian'; did you mean 'gain'"),
        ("gain: 2", "gian: 2", "5: block 'b': unknown parameter 'gian'"),
        ("gain: 2", "gain: 2*x", "5: block 'b', parameter 'gain': unknown variable 'x'"),
        ("gain: 2", "gain: atan2(1, 2)", "5: block 'b': .*may need quotes"),
        ("gain: 2", "gain: !!python/name:os.system x", "5: block 'b': YAML tags are not allowed"),
        ("a -> b", "a -> c", "7: unknown block 'c'"),
        ("a -> b", "a => b", "7: expected a wire"),
        ("wires:", "disabled: [c]\nwires:", "6: unknown block 'c'"),
        ("wires:", "bypassed: [a]\nwires:", "4: block 'a': it cannot be bypassed"),
        ("wires:", "layout: {a: [1]}\nwires:", "6: 'a' needs a position"),
        ("wires:", "notes: {a: text}\nwires:", "6: 'a' names both a note and a block"),
        ("wires:", "sliders: {q: [0, 1]}\nwires:", "6: unknown variable 'q'"),
        ("wires:", "variables: {q: 1}\nsliders: {q: [1, 0]}\nwires:", "7: the slider of 'q' must run upward"),
        ("type: gain, gain: 2", "type: outlet", "5: block 'b': an outlet is a port of a subgraph"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    (tmp_path / "g.yaml").write_text(SMALL.replace(old, new))
    with pytest.raises(InputError, match=f"g.yaml:{message}"):
        check(tmp_path / "g.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_it_reads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "g.yaml").write_text(f"{SMALL}title: Zürich\n", encoding=encoding, newline=newline)
    assert document_of(tmp_path / "g.yaml").title == "Zürich"


@pytest.mark.parametrize("path", [STORED, *registry().examples.values()], ids=lambda path: path.stem)
def test_a_graph_written_from_nothing_reads_back_the_same(path):
    document = document_of(path)
    assert written(document) == document.source
    document.source = ""
    text = written(document)
    again = read_document(text, None, document.folder)
    assert list(map(str, again.wires)) == list(map(str, document.wires))
    again.source = ""
    assert written(again) == text


def test_a_change_rewrites_its_own_line_and_no_other():
    document = document_of(STORED)
    document.assign("scale", Setting("4"))
    document.assign("first.offset", Setting("[1; 2]"))
    document.assign("second.factor", Setting("7"))
    document.description = "One line."
    document.wires[-1:] = parse_wires("ramp -> unused")
    del document.layout["ramp"]
    assert sorted(changes(document)) == [
        "+     factor: 7",
        "+   - ramp -> unused",
        '+   first:   {type: affine, factor: scale, offset: "[1; 2]"}',
        "+   scale: 4  # on a slider",
        "+ description: One line.",
        "-   - second.y -> unused.input",
        "-   Two lines",
        "-   first:   {type: affine, factor: scale}",
        "-   of text.",
        "-   ramp: [0, 0]",
        "-   scale: 3  # on a slider",
        "- description: >-",
    ]


@pytest.mark.parametrize(
    "source",
    [
        "estiflow: 1  # kept\nvariables:\nblocks: {}\nwires: []",
        "---\n# kept\nblocks:\n    z:\n        type: gain\n        gain:\n        - 1\n        - 2\n"
        "wires:\n- z -> z\nestiflow: 1\n...\n",
        '# kept\n{"estiflow": 1, "blocks": {"z": {"type": "gain"}}, "wires": ["z -> z"]}',
        "estiflow: 1\nvariables:\n  q: |\n    [1 2\n     3 4]\n\n  # kept\n  r:\n",
    ],
)
def test_any_style_of_yaml_keeps_its_comments(source):
    document, small = read(source), read(SMALL)
    document.variables |= {"q": Setting("5"), "r": Setting("6")}
    document.blocks = document.blocks | small.blocks
    document.wires += parse_wires("a -> b")
    again = read(written(document))
    assert "# kept" in again.source
    assert {name: each.text for name, each in again.variables.items()} == {"q": "5", "r": "6"}
    assert (list(again.blocks), str(again.wires[-1])) == (list(document.blocks), "a -> b")


@given(
    st.text(min_size=1) | st.text("[]{}#:,-'\" 1a\n&*!|>%@", min_size=1) | st.sampled_from(["null", "~", "no", "010"])
)
def test_any_text_survives_a_save(text):
    document = read(f"{SMALL}# kept\n")
    document.blocks["a"].settings["value"] = document.variables["q"] = Setting(text)
    again = read(written(document))
    assert (again.blocks["a"].settings["value"].text, again.variables["q"].text) == (text, text)
    assert "# kept" in again.source


def test_a_file_saved_elsewhere_still_finds_its_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("data", "other"):
        Path(folder).mkdir()
    Path("data/y.csv").write_text("y\n1\n2\n")
    graph = Graph()
    graph.add("log", "log_file", file="data/y.csv")
    graph.record(y="log")
    graph.save("here.yaml")
    load("here.yaml").save("other/there.yaml")
    assert "file: data/y.csv" in Path("here.yaml").read_text()
    assert run("other/there.yaml")["y"].y.ravel().tolist() == [1, 2]


def test_a_subgraphs_file_parameter_moves_with_the_graph(tmp_path):
    inner = "{parameters: {f: a.csv}, blocks: {log: {type: log_file, file: f}}}"
    document = read_document(f"estiflow: 1\nsubgraphs: {{s: {inner}}}", None, tmp_path / "data")
    assert write_document(document, tmp_path) == document.source.replace("a.csv", "data/a.csv") + "\n"


def test_a_save_keeps_a_files_mode_and_respects_it(tmp_path):
    path, graph = tmp_path / "g.yaml", load("random-access")
    path.touch(0o600)
    graph.save(path)
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o400)
    with pytest.raises(InputError, match="it is read-only"):
        graph.save(path)


def test_a_value_out_of_range_names_the_expression_that_gave_it():
    graph = load("robust-dropouts")
    graph.set("arrival", 1.5)
    with pytest.raises(InputError, match=r"at least 0, not -0.5 \(from '1 - arrival'\)"):
        check(graph)
