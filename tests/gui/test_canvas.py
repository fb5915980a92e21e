"""What the canvas shows of a block and its wires, and working it by the keys alone."""

import pytest
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QDialog, QTextBrowser

from estiflow.framework import Block, GaussianPort, Input, Output, PacketPort, parameter
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.graph.graph import document_of
from estiflow.framework.graph.reader import read_document
from estiflow.framework.titles import title_of
from estiflow.gui.canvas.editor import Editor
from estiflow.gui.canvas.items import Socket
from estiflow.gui.canvas.scene import DiagramScene
from estiflow.gui.canvas.wiring import LooseWire
from estiflow.gui.editing.draft import Draft
from estiflow.gui.files import dialogs
from estiflow.gui.layout.junctions import junctions
from estiflow.gui.widgets.block_icons import icon_of

CHAIN = """\
estiflow: 1
steps: 9
variables: {p: 1/4}
blocks:
  model:  {type: linear_model, A: "[1 1; 0 1]", C: [1, 0], Q: 0.5, R: 2}
  plant:  {type: plant}
  link:   {type: bernoulli_loss, probability: p}
  filter: {type: kalman_filter}
  scope:  {type: estimate_scope}
wires:
  - model -> plant, filter
  - plant.output -> link
  - link -> filter
  - filter -> scope
  - plant.state -> scope.truth
layout: {model: [0, 0], plant: [240, 0], link: [440, 0], filter: [680, 0], scope: [920, 0]}
"""


def scene_of(document):
    draft = Draft()
    draft.open(document, None)
    return DiagramScene(draft)


@pytest.fixture
def scene(qapp, tmp_path):
    return scene_of(read_document(CHAIN, "chain", tmp_path))


def tags(scene):
    return {f"{socket.block}.{socket.port}": tag.text for socket, tag in scene.connections.tags.items()}


def test_titles_and_icons_follow_from_a_declaration_whatever_its_attributes_are_called():
    class AdaptiveEKF(Block):
        inputs, outputs = {"packets": Input(PacketPort)}, {"estimate": Output(GaussianPort)}
        title: str = parameter("mine", help="")
        icon = 3

    known = registry().blocks
    kinds = [known["hinf_filter"], known["unscented_kalman_filter"], known["mqtt_sink"], AdaptiveEKF]
    assert list(map(title_of, kinds)) == ["H-infinity filter", "Unscented Kalman filter", "MQTT sink", "Adaptive EKF"]
    assert [icon_of(kind, kind.inputs, kind.outputs) for kind in kinds] == ["density", "density", "live", "density"]


def test_a_block_shows_its_values_and_the_wire_that_it_lacks(scene):
    looks = {name: item.look for name, item in scene.blocks.items()}
    assert looks["link"].face[:3] == ("Bernoulli loss", ("probability = 0.25",), ("probability = 0.25",))
    assert looks["model"].face.values == ("A: 2\u00d72", "Q = 0.5", "R = 2", "C = [1 0]")
    assert not any(port.missing for look in looks.values() for port in look.inputs)
    scene.select(["link"])
    Editor(scene).delete()
    assert [port.name for port in scene.blocks["filter"].look.inputs if port.missing] == ["packets"]


def test_a_dot_marks_a_branch_and_never_a_crossing():
    trunk, branch = [(0, 0), (90, 0)], [(0, 0), (40, 0), (40, 30), (90, 30)]
    crossing = [(0, 20), (60, 20), (60, -20), (90, -20)]
    assert junctions([trunk, branch, crossing], [{"a"}, {"a"}, {"b"}]) == [set(), {(40, 0)}, set()]


def test_long_wires_are_tags_which_can_be_seen_restored_and_named(scene):
    editor, first = Editor(scene), tags(scene)
    assert first == {"model.model": "model", "filter.model": "model", "plant.state": "state", "scope.truth": "state"}
    hidden = scene.wires[1]
    assert not hidden.corners
    scene.point_at(scene.connections.tags[hidden.target])
    assert hidden.corners
    scene.point_at(None)
    assert not hidden.corners
    editor.select_all()
    editor.toggle_tags()
    assert not tags(scene)
    assert all(item.corners for item in scene.wires)
    editor.toggle_tags()
    assert (tags(scene), scene.draft.document.tags) == (first, {})
    editor.name_tag(Socket("link", "output", True), "y")
    editor.rename("link", "radio")
    assert tags(scene) == first | {"radio.output": "y", "filter.packets": "y"}
    scene.select(["radio"])
    editor.duplicate()
    assert set(scene.draft.document.tags.values()) == {"y", "y_2"}


def test_a_wire_dropped_on_a_title_takes_a_free_port_before_one_that_has_a_wire(qapp):
    scene = scene_of(document_of("sensor-network"))
    scene.select(["sensor3", "turns3", "faster3"])
    Editor(scene).duplicate()
    scene.select((), scene.connections.at(Socket("filter", "packets2", False)))
    Editor(scene).delete()
    before, title = set(map(str, scene.draft.resolved.edges)), scene.blocks["filter"].pos() + QPointF(60, 10)
    for _ in range(2):  # the second time, it is there already
        loose = LooseWire(scene, Socket("faster3_2", "output", True))
        loose.drop(loose.aim(title, 9))
        assert set(map(str, scene.draft.resolved.edges)) == before | {"faster3_2.output -> filter.packets2"}
    loose = LooseWire(scene, Socket("faster2", "output", True))
    assert loose.stretch(title, Socket("filter", "packets1", False)).endswith("packets1, in place of faster1.output")
    refusals, before = [], scene.draft.document
    scene.draft.refused.connect(refusals.append)
    loose = LooseWire(scene, Socket("turns2", "output", True))
    loose.drop(loose.aim(title, 9))
    assert scene.draft.document is before
    assert "Every input of filter that fits has a wire" in refusals[0]


@pytest.mark.parametrize(
    ("source", "made", "said"),
    [
        ("plant.output", "filter.input", "gone to filter.input, since filter.packets already has one"),
        ("link_2.output", "filter.packets", "replaced link.output -> filter.packets"),
    ],
)
def test_a_guessed_port_that_may_surprise_is_remarked_on_and_a_chosen_one_is_not(scene, source, made, said):
    scene.select(["link"])
    Editor(scene).duplicate()
    remarks = []
    scene.draft.remarked.connect(remarks.append)
    port = QPointF(*scene.point_of(Socket(*made.split("."), False)))
    for point in (port, scene.blocks["filter"].pos() + QPointF(60, 10)):
        assert not remarks
        loose = LooseWire(scene, Socket(*source.split("."), True))
        loose.drop(loose.aim(point, 9))
        assert f"{source} -> {made}" in map(str, scene.draft.resolved.edges)
        scene.draft.stack.undo()
    assert said in remarks[0]


def test_a_dragged_block_leaves_the_dots_that_the_whole_diagram_would_give(qapp):
    scene = scene_of(document_of("sensor-network"))
    for step in (40, -96, 200):
        scene.blocks["sensor2"].moveBy(24, step)
        scene.connections.drag(["sensor2"])
        drawn = [item for item in scene.wires if item.corners]
        joins = [{scene.connections._net(item), item.target} for item in drawn]
        expected = junctions([item.corners for item in drawn], joins)
        assert any(expected)
        assert [item.junctions for item in drawn] == expected


def test_an_example_from_the_gallery_is_named_edited_and_left_as_a_user_expects(new_window, monkeypatch):
    user, offered = new_window(), []
    window, gallery = user.window, user.window.gallery
    assert not gallery.back_button.isVisible()
    window.export_banner.say("Wrote something of another graph", "notice")
    user.type("random-a")
    user.press("Return")
    assert window.windowTitle().startswith("random-access[")
    assert not window.export_banner.isVisible()
    monkeypatch.setattr(dialogs, "ask_where_to_save", lambda *asked: offered.append(asked[2]))
    user.press("Ctrl+S")
    assert offered == ["random-access.yaml"]  # and not the example's own file
    window.show_gallery()
    user.press("Esc")
    assert user.canvas.hasFocus()
    user.select("model")
    user.press("Return")
    user.type("0.5")
    user.press("Return")
    assert user.setting("model", "A") == "0.5"
    user.draft.stack.undo()
    for _ in range(2):
        user.run()
    assert window.trial_list.chosen is window.trials.current is not window.trials.kept[1]  # F2 names what was just run


def test_the_keys_alone_go_round_unwire_wire_rename_and_enter_subgraphs(new_window, tmp_path):
    (tmp_path / "chain.yaml").write_text(CHAIN)
    user = new_window(tmp_path / "chain.yaml")
    keys, wires = user.canvas.keys, user.wires

    def press(sequence):
        for key in sequence.split():
            user.press(key)
        return f"{keys.port.block}.{keys.port.port}" if keys.port else user.scene.selected_names()

    assert press("Ctrl+1 Right Right Right") == ["link"]
    assert press("Tab") == "link.input"
    assert press("Right Right") == "filter.packets"
    assert press("Del") == "filter.packets"
    assert user.wires == wires - {"link.output -> filter.packets"}
    assert press("Esc Left Tab Right Return") == "filter.packets"  # it offers the input that lacks a wire
    assert press("Right") == "scope.packets"
    assert "link.output -> scope.packets" in keys.hint
    assert press("Left Return") == ["filter"]
    assert user.wires == wires
    assert press("Tab Left Space Space Space Right") == "filter.model"  # to the model and back, by its second wire
    assert press("Return Esc Esc") == ["filter"]
    assert user.wires == wires

    press("Ctrl+Down F2")
    user.type("kalman\n")
    assert user.draft.document.layout["kalman"] == (680, 8)
    assert press("Shift+Left Ctrl+G Return") == []
    assert user.draft.trail == ("group",)
    assert press("Esc") == ["group"]

    press("Left Tab Right")
    user.type("signal scope\n")
    assert "plant.output -> signal_scope.input" in user.wires
    press("Tab Tab")
    assert not user.canvas.hasFocus()  # Tab is never trapped
    press("Ctrl+/")
    (page,) = [page for dialog in user.window.findChildren(QDialog) for page in dialog.findChildren(QTextBrowser)]
    assert all(each in page.toPlainText() for each in ("Start a wire", "Ctrl+G", "Group into a subgraph", "F5"))


def test_a_wire_is_drawn_where_blocks_stand_too_close_for_its_tags(qapp, tmp_path):
    tight = scene_of(read_document(CHAIN.replace("plant: [240, 0]", "plant: [144, 0]"), "chain", tmp_path))
    assert tags(tight) == {"plant.state": "state", "scope.truth": "state"}
