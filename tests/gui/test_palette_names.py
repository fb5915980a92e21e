"""A built-in whose name is taken stays in the palette."""

from estiflow.framework import Block
from estiflow.framework.catalogue import registry
from estiflow.gui.editing.fragments import paste
from estiflow.gui.palette.palette import block_types

SUBGRAPH = "estiflow: 1\nsubgraphs: {rmse: {blocks: {a: {type: nees}}}}\nblocks: {mine: {type: rmse}}\n"


def test_a_plugin_and_a_subgraph_hide_no_built_in(empty, monkeypatch):
    monkeypatch.setattr(registry, "_current", [registry.registry()])
    registry.use_plugins((type("Plant", (Block,), {}),))
    window = empty.window
    window.draft.reread()
    window.current_file.new()
    assert "the built-in is 'estiflow.plant'" in window.banner.label.text()
    empty.add("estiflow.plant", (0, 0))
    empty.add("rmse", (300, 0))
    with window.draft.edit("Paste") as (document, diagram):
        paste(document, diagram, "", SUBGRAPH, (0, 200))
    types = {name: entry.type_name for name, entry in window.draft.document.blocks.items()}
    assert types == {"plant": "estiflow.plant", "rmse": "estiflow.rmse", "mine": "rmse"}
    assert {"plant", "estiflow.plant", "rmse", "estiflow.rmse"} <= {k.type_name for k in block_types(window.draft)}
