"""Random edits are written faithfully, and undone back to the first file."""

import random
from dataclasses import is_dataclass, replace
from pathlib import Path

import pytest

from estiflow.framework.catalogue.registry import registry
from estiflow.framework.graph.graph import document_of
from estiflow.framework.graph.reader import read_document
from estiflow.framework.graph.writer import write_document
from estiflow.gui.canvas.editor import Editor
from estiflow.gui.canvas.scene import DiagramScene, end_of
from estiflow.gui.editing import blocks, variables
from estiflow.gui.editing.draft import Draft

TEXTS = ["", "2", "[1 2; 3 4]", "R*", "a: b # c", "[1, 2]"]


def edit_at_random(chance, scene):
    draft, editor = scene.draft, Editor(scene)
    names, at = list(draft.diagram.blocks), (chance.randrange(900), chance.randrange(400))
    sockets = [socket for item in scene.blocks.values() for socket in item.ports()]
    ends = [[end_of(socket) for socket in sockets if socket.is_output == side] for side in (True, False)]
    scene.select(chance.sample(list(scene.placed), min(len(scene.placed), chance.randint(1, 3))), scene.wires[:1])

    def change(action):
        with draft.edit("Change") as (document, diagram):
            action(document, diagram)

    def set_parameter(document, diagram):
        entry = diagram.blocks[chance.choice(names)]
        blocks.set_text(
            entry.settings, chance.choice([*variables.declarations(document, entry), "x"]), chance.choice(TEXTS)
        )

    def rename_variable(document, diagram):
        for old in list(diagram.variables)[:1]:
            variables.rename_variable(document, diagram, old, f"v{chance.randrange(9)}")

    edits = [
        lambda: editor.add_block(chance.choice(sorted(registry().blocks)), at),
        lambda: editor.add_note(at),
        lambda: (editor.copy(), editor.paste(at)),
        lambda: (editor.cut(), editor.paste(at)),
        lambda: editor.nudge(1, -1),
        lambda: draft.go_to(chance.choice([(), *((*draft.trail, name) for name in names if "group" in name)])),
        lambda: change(rename_variable),
        *(editor.delete, editor.duplicate, editor.disable, editor.bypass, editor.arrange, editor.group),
    ]
    if all(ends):
        edits += [
            lambda: (scene.select([name for name in names if "group" in name][:1]), editor.ungroup()),
            lambda: change(set_parameter),
            lambda: change(lambda *both: blocks.rename(*both, chance.choice(names), f"b{chance.randrange(9)}")),
            lambda: change(lambda _, diagram: blocks.connect(diagram, draft.resolved, *map(chance.choice, ends))),
        ]
    chance.choice(edits)()


def content(value):
    """A document less the lines that its parts came from."""
    if is_dataclass(value) or hasattr(value, "place"):
        fields = vars(value) if is_dataclass(value) else value._asdict()
        return {name: content(each) for name, each in fields.items() if name not in ("place", "commented")}
    if isinstance(value, dict):
        return {name: content(each) for name, each in value.items()}
    return list(map(content, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("seed", range(8))
def test_random_edits_save_faithfully_and_undo_to_the_first_file(qapp, seed):
    chance, draft = random.Random(seed), Draft()
    draft.open(first := document_of(["random-access", "recorded-log"][seed % 2]), None)
    scene, positions = DiagramScene(draft), draft.positions()
    for _ in range(30):
        edit_at_random(chance, scene)
        text = write_document(draft.document, first.folder)
        assert "  # " in text or "  # " not in first.source or not draft.document.variables
        assert content(read_document(text, first.name, first.folder)) == content(replace(draft.document, source=text))
    last = draft.document
    assert draft.stack.count() > 15
    draft.stack.setIndex(0)
    assert write_document(draft.document, first.folder) == Path(registry().examples[first.name]).read_text()
    assert draft.positions(draft.root) == positions
    draft.stack.setIndex(draft.stack.count())
    assert draft.document == last
