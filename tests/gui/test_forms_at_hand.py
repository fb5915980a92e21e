"""Completion, new variables, the grid, help and chosen files, all from the keyboard."""

from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLabel

from estiflow.framework import Block, parameter
from estiflow.framework.catalogue import registry
from estiflow.gui.files.dropped import PreviewDialog
from estiflow.gui.palette.help import HelpView
from estiflow.gui.palette.typesetting import Wanted, typeset


def test_names_are_completed_and_an_unknown_one_is_made_on_the_spot(empty):
    empty.type("linear\n")
    field = empty.form.fields["Q"]
    empty.fill(field.entry, "intensity")
    assert field.new_variable.value.text() == "0.1"  # what the field held
    empty.press("Ctrl+Return")
    assert (empty.setting("linear_model", "Q"), empty.draft.document.variables["intensity"].text) == (
        "intensity",
        "0.1",
    )
    assert not field.new_variable.isVisible()

    empty.fill(field.entry, "in")
    assert field.completion.offered == ["intensity", "inv("]
    empty.press("Tab")
    empty.type("*ex")
    assert field.completion.offered == ["exp(", "expm("]
    for keys in ("Down", "Down", "Return"):
        empty.press(keys)
    empty.type("rate)")
    empty.press("Tab")
    empty.type("-2\n")
    assert empty.setting("linear_model", "Q") == "intensity*expm(rate)"
    assert field.value.text() == "0.013534"

    empty.fill(field.entry, "rat\n")  # Enter takes what was typed, unless a name has been chosen
    assert (empty.setting("linear_model", "Q"), field.completion.offered) == ("rat", [])
    empty.fill(field.entry, "i")
    empty.press("Esc")
    assert (field.completion.offered, QApplication.focusWidget()) == ([], field.entry)


def test_the_grid_stays_open_and_its_sizes_stay_put_while_it_is_resized(empty):
    empty.type("split\n")
    form, field = empty.form, empty.form.fields["sizes"]
    empty.fill(field.entry, "[1, 1]")
    empty.press("F4")
    assert QApplication.focusWidget() is field.grid.table
    empty.press("Right")
    empty.type("2\n")
    empty.wait_for(lambda: empty.setting("split", "sizes") == "[1, 2]")
    empty.problems()
    place = field.grid.rows.mapTo(form, field.grid.rows.rect().center())
    for box, key in [(field.grid.columns, "Up"), (field.grid.rows, "Up"), (field.grid.rows, "Down")]:
        box.setFocus()
        empty.press(key)
        QApplication.processEvents()
        assert (empty.form, QApplication.focusWidget(), field.grid.isVisible()) == (form, box, True)
        assert field.grid.rows.mapTo(form, field.grid.rows.rect().center()) == place
    empty.fill(field.entry, "[1, 2, 3]\n")
    assert (empty.form, list(form.recorded)) == (form, ["out1", "out2", "out3"])


def test_no_parameter_shares_a_label_with_the_forms_own_rows(empty, monkeypatch):
    class Clashing(Block):
        name: str = parameter("a", help="Its own")
        copies: int = parameter(1, help="Its own")
        record: bool = parameter(False, help="Its own")
        preview: bool = parameter(False, help="Its own")

        def report(self):
            return {}

    monkeypatch.setattr(registry, "_current", [registry.registry()])
    registry.use_plugins((Clashing,))
    for block in ("clashing", "csv_sink"):
        empty.canvas.editor.add_block(block, (0, 0))
        labels = [label.text() for label in empty.form.findChildren(QLabel) if label.text()]
        assert len(labels) == len(set(labels))
        empty.fill(empty.form.fields["name"].entry, "mine.csv\n")
        assert empty.setting(block, "name") == "mine.csv"


def test_a_chosen_log_is_previewed_and_its_time_is_no_sensor(empty, tmp_path, monkeypatch):
    (tmp_path / "rig.csv").write_text("time,level\n" + "".join(f"{k / 2},{k * k}\n" for k in range(9)))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "rig.csv"), ""))
    empty.type("log file\n")
    before = empty.text
    empty.form.fields["file"].setFocus()
    empty.press("F4")
    empty.window.findChild(PreviewDialog).accept()
    assert [empty.setting("log_file", name) for name in ("file", "columns", "time")] == ["rig.csv", "level", "time"]
    empty.draft.stack.undo()
    assert empty.text == before


def test_help_is_set_as_mathematics(empty):
    keys = [key.toString() for action in empty.window.menus.actions.values() for key in set(action.shortcuts())]
    assert [key for key in keys if keys.count(key) > 1] == []  # neither would work
    empty.press("Ctrl+F")
    empty.type("observer")
    view = empty.window.block_palette.help
    assert "Kalman filter" in view.toPlainText()
    empty.wait_for(lambda: not view.waiting)
    assert "P C'" not in view.toPlainText()
    assert view.toHtml().count("<img") >= 12
    empty.type("\n")
    empty.press("F1")
    assert "skip_first" in empty.window.findChildren(QDialog)[-1].findChild(HelpView).toPlainText()


def test_tex_that_mathtext_does_not_know_gives_no_picture():
    assert typeset(Wanted(r"\begin{cases} x \end{cases}", 14)) is None
    short, tall = (typeset(Wanted(tex, 20)) for tex in ("x", r"\sum_{j} x_{j}^{-1}"))
    assert short.opacity[short.baseline + 1 :].max() == 0 < tall.opacity[tall.baseline + 1 :].max()


def test_the_list_of_problems_hides_neither_the_new_block_nor_its_mistake(empty):
    empty.type("linear\n")
    assert empty.problems() == []
    QApplication.processEvents()
    bottom = empty.canvas.mapToScene(empty.viewport.rect().bottomLeft())
    problems = empty.window.workbench.problem_list
    for column, block in enumerate(["gain", "hold", "delay", "sampler", "join"]):
        empty.canvas.editor.add_block(block, (bottom.x() + 40 + 180 * (column % 3), bottom.y() - 20))
        row = next(row for row, text in enumerate(empty.problems()) if f"'{block}'" in text)
        QApplication.processEvents()
        assert problems.viewport().rect().contains(problems.visualItemRect(problems.item(row)).center())
        box = empty.canvas.mapFromScene(empty.scene.placed[block].sceneBoundingRect()).boundingRect()
        assert empty.viewport.rect().contains(box)
