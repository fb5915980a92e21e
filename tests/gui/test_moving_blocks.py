"""A block that is renamed or moved keeps its random numbers and its comments."""

import random
from pathlib import Path

import numpy as np
import pytest

from estiflow.framework import InputError, load, run
from estiflow.framework.graph.graph import document_of
from estiflow.framework.graph.streams import stream_names, unmarked
from estiflow.framework.graph.writer import write_document
from estiflow.framework.randomness import RandomStream
from estiflow.gui.canvas.editor import Editor
from estiflow.gui.canvas.scene import DiagramScene
from estiflow.gui.editing import blocks
from estiflow.gui.editing.draft import Draft

STORED = Path(__file__).parents[1] / "framework" / "stored" / "format-2.yaml"
GRAPH = """\
estiflow: 1
steps: 6
runs: 2
subgraphs:
  hiss:
    blocks:
      noise: {type: gaussian_noise}  # inside
      out:   {type: outlet}
    wires:
      - noise -> out
blocks:
  # above a
  a:     {type: gaussian_noise}   # beside a
  b:
    type: gain  # the type of b
    # above the gain
    gain: 2
  c:     {type: bernoulli_loss, probability: 0.5}  # beside c
  d:     {type: gain}
  e:     {type: gain}
  crowd: {type: gaussian_noise, copies: 3}
  near:  {type: hiss}
  far:   {type: hiss}
wires:
  # above a wire
  - a -> b  # beside a wire
  - b -> c  # across the edge
  - b -> d  # one way in
  - b -> e  # another way in
record: {a: a, c: c, crowd: crowd, near: near, far: far}
"""
COMMENTS = [line[line.index("#") :] for line in GRAPH.splitlines() if "#" in line]


class Bench:
    def __init__(self, path):
        self.path, self.draft = path, Draft()
        self.scene = DiagramScene(self.draft)
        self.editor = Editor(self.scene)
        self.reopen()

    def reopen(self):
        self.draft.open(document_of(self.path), self.path)

    def do(self, action, *names):
        self.scene.select(names)
        getattr(self.editor, action)(*[(0, 900)] * (action == "paste"))

    def rename(self, old, new):
        with self.draft.edit("Rename") as both:
            blocks.rename(*both, old, new)

    def save(self):
        self.path.write_text(text := write_document(self.draft.document, self.path.parent))
        return text

    def numbers(self, **more):
        self.save()
        graph = load(self.path)
        graph.record(**more)
        result = run(graph)
        return {
            name: np.nan_to_num(getattr(result[name], "y", result[name])).tolist()
            for name in document_of(graph).recordings
        }


@pytest.fixture
def bench(qapp, tmp_path):
    (tmp_path / "graph.yaml").write_text(GRAPH)
    return Bench(tmp_path / "graph.yaml")


@pytest.mark.parametrize("reopening", [False, True])
def test_numbers_and_comments_survive_renaming_grouping_and_ungrouping(bench, reopening):
    first = bench.numbers()
    steps = [
        lambda: bench.do("group", "a", "b"),
        lambda: bench.rename("group", "source"),
        lambda: bench.rename("c", "link"),
        lambda: bench.do("group", "crowd"),  # which lifts its copies
        lambda: bench.do("ungroup", "source"),
        lambda: (bench.draft.go_to(("far",)), bench.rename("noise", "w"), bench.draft.go_to(())),
        lambda: bench.do("ungroup", "near"),
        lambda: bench.do("ungroup", "group_2"),
        lambda: bench.do("group", "d", "e"),
        lambda: bench.do("ungroup", *[name for name in bench.draft.diagram.blocks if "group" in name]),
    ]
    for step in steps:
        before = bench.draft.document
        step()
        assert bench.draft.document != before
        assert bench.numbers() == first
        text = bench.save()
        assert [each for each in COMMENTS if each not in text] == []
        assert text.count("# above a\n") == text.count("# beside a wire") == 1
        if reopening:
            bench.reopen()
    assert "  # above a\n  a:     {type: gaussian_noise}   # beside a\n" in text


def test_a_file_is_of_format_2_only_while_it_needs_to_be(bench):
    bench.rename("b", "twice")  # a gain draws nothing
    assert bench.save().startswith("estiflow: 1\n")
    bench.rename("a", "w")
    assert bench.save().startswith("estiflow: 2\n")
    bench.reopen()
    bench.rename("w", "a")
    bench.rename("twice", "b")
    assert bench.save().split() == GRAPH.split()


def test_a_cut_block_keeps_its_numbers_in_a_subgraph_and_all_other_copies_are_independent(bench):
    first = bench.numbers()
    bench.do("cut", "a", "b", "c", "d", "e")
    bench.draft.go_to(("far",))
    bench.do("paste")
    bench.draft.go_to(())
    assert "# beside a" in bench.save()
    bench.do("paste")
    bench.do("duplicate", "a")
    drawn = bench.numbers(moved="far/a", other_use="near/a", pasted="a", duplicate="a_2")
    assert drawn["moved"] == first["a"]
    assert len({str(each) for each in drawn.values()}) == len(drawn) == 7
    bench.do("delete", "far")  # which frees the name 'a'
    assert bench.numbers(pasted="a")["pasted"] == drawn["pasted"]


@pytest.mark.parametrize("seed", range(4))
def test_no_edit_makes_two_blocks_share_numbers_or_changes_the_set_in_use(bench, seed):
    chance = random.Random(seed)
    for _ in range(25):
        before, names = set(stream_names(bench.draft.document).values()), list(bench.draft.diagram.blocks)
        action, name = chance.choice(["group", "ungroup", "duplicate", "rename", "enter"]), chance.choice(names)
        if action == "rename":
            bench.rename(name, chance.choice(["a", "c", "far", "noise", "x"]))
        elif action == "enter":
            bench.draft.go_to(chance.choice([(), (*bench.draft.trail, name)]))
        else:
            bench.do(action, name)
        after = list(stream_names(bench.draft.document).values())
        assert len(set(map(unmarked, after))) == len(after)
        assert before <= set(after)


def test_the_stored_file_of_format_2_draws_by_the_former_names():
    result = run(STORED)

    def drawn(*names):
        return np.stack([RandomStream(5, f"{name} noise", range(2)).normal(3, 1) for name in names], axis=2)

    np.testing.assert_array_equal(result["renamed"], drawn("first")[:, :, 0])
    np.testing.assert_array_equal(result["first"], drawn("first+")[:, :, 0])
    np.testing.assert_array_equal(result["grouped"], drawn("second[1]", "second[2]"))
    np.testing.assert_array_equal(result["spilt"], drawn("node[1]/noise", "node[2]/noise"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("estiflow: 2", "estiflow: 1", "'tags' is not in format 1: change the line"),
        ("noise: second", "noise: first", "'renamed' already draws the random numbers of 'first'"),
        ("noise: second", "noise: second[2]", "expected the name that a block used to have"),
        ("renamed.output: w", "renamed: w", "name its port too"),
    ],
)
def test_mistakes_in_the_keys_of_format_2_are_named(tmp_path, old, new, message):
    (tmp_path / "bad.yaml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "bad.yaml")


def test_an_example_with_a_distributed_filter_keeps_its_numbers_when_every_block_is_renamed(qapp, tmp_path):
    graph = load("consensus")
    graph.set("nodes", 4)
    graph.set("loss", 0.3)
    graph.save(tmp_path / "graph.yaml")
    bench = Bench(tmp_path / "graph.yaml")
    for name in list(bench.draft.diagram.blocks):
        bench.rename(name, f"my_{name}")
    bench.save()
    before, after = (run(each, steps=5, runs=2) for each in (graph, bench.path))
    np.testing.assert_array_equal(before["estimates"].x, after["estimates"].x)
