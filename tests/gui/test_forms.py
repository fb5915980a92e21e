"""The inspector, the variables and the list of problems."""

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QApplication

from estiflow.framework.catalogue.registry import registry
from estiflow.gui.editing.blocks import add_block
from estiflow.gui.files.dialogs import Button


def test_an_expression_shows_its_value_as_it_is_typed(example):
    example.select("model")
    field = example.form.fields["Q"]
    example.fill(field.entry, "Q*[1 2 k]")
    assert field.value.text().split() == ["0.16", "0.32", "0", "at", "k", "=", "0"]
    example.type("+nope")
    assert "unknown variable 'nope'" in field.value.text()


@pytest.mark.parametrize("leave", ["click", "undo and redo", "run", "save", "close"])
def test_what_is_typed_is_never_dropped(example, answers, tmp_path, leave):
    example.select("model")
    example.fill(example.form.fields["R"].entry, "2*")
    if leave == "click":
        example.click("plant")
    elif leave == "undo and redo":
        example.window.menus.actions["Undo"].trigger()
        assert example.setting("model", "R") == "R"
        example.window.menus.actions["Redo"].trigger()
    elif leave == "run":
        example.press("F5")
    else:
        answers += [Button.Save] * (leave == "close") + [tmp_path / "kept.yaml"]
        example.press("Ctrl+S" if leave == "save" else "Ctrl+W")
        assert "R: 2*, x0" in (tmp_path / "kept.yaml").read_text()
        return
    assert example.setting("model", "R") == "2*"


def test_a_mistake_shows_on_the_block_and_in_a_list_that_leads_to_it(example):
    example.select("model")
    example.fill(example.form.fields["P0"].entry, "[1 2]\n")
    example.click("plant")
    needed = "but 3 by 3 is needed because A is 3 by 3"
    assert example.problems() == ["block 'model', parameter 'P0': it is a vector of 2, " + needed]
    assert example.scene.blocks["model"].look.trouble == "error"
    problems = example.window.workbench.problem_list
    example.click_on(problems.viewport(), problems.visualItemRect(problems.item(0)).center())
    assert QApplication.focusWidget() is example.form.fields["P0"].entry
    assert "3 by 3 is needed" in example.form.fields["P0"].value.text()
    example.press("Ctrl+Z")
    assert example.problems() == []


def test_the_grid_edits_the_variable_that_a_parameter_names(example):
    example.select("model")
    field = example.form.fields["A"]
    example.click_on(field.grid_button)
    table = field.grid.table
    assert table.item(0, 0).text() == "0.2*sin(0.05*pi*k)"
    example.click_on(table.viewport(), table.visualItemRect(table.item(2, 1)).center())
    example.type("1 - Q")
    example.click("plant")
    assert example.draft.document.variables["A"].text == "[0.2*sin(0.05*pi*k) 0.5 0.5; 0.6 0.8 0.7; 0.1 (1 - Q) 0.5]"


def test_a_table_is_pasted_into_the_grid_or_the_line(empty):
    empty.type("linear\n")
    field = empty.form.fields["A"]
    empty.click_on(field.grid_button)
    empty.click_on(field.grid.table.viewport(), field.grid.table.visualItemRect(field.grid.table.item(0, 0)).center())
    QApplication.clipboard().setText("1\t0,5\t0\r\n0\t1\t2\r\n0\t0\t-1\r\n")
    empty.press("Ctrl+V")
    assert empty.setting("linear_model", "A") == "[1 0.5 0; 0 1 2; 0 0 -1]"
    empty.fill(field.entry, "")
    QApplication.clipboard().setText("A =\n\n    0.9000    0.1000\n         0   -0.8000\n")
    empty.press("Ctrl+V")
    empty.press("Return")
    assert empty.setting("linear_model", "A") == "[0.9 0.1; 0 -0.8]"
    assert field.grid.table.rowCount() == 2


def test_renaming_follows_through_and_a_bad_name_is_refused_aloud(example):
    before, position = example.text, example.draft.positions()["kalman"]
    example.select("kalman")
    example.fill(example.form.name_entry, "plant\n")
    assert example.banner == "there is already a block called 'plant'"
    example.fill(example.form.name_entry, "best")
    example.press("Tab")
    assert QApplication.focusWidget() is example.form.fields["copies"].entry
    assert (example.form.name, example.draft.positions()["best"]) == ("best", position)
    example.fill(example.window.variables.rows["p"][0], "chances\n")
    example.type("[0.3, 0.7]\n")
    assert example.problems() == []
    assert "chances: [0.3, 0.7]  # each node's chance" in example.text
    assert len(example.text.splitlines()) == len(before.splitlines()) + 3  # the name that its random numbers keep


def test_flags_choices_and_recordings(example):
    example.select("kalman")
    for box in (example.form.fields["skip_first"], example.form.recorded["prediction"]):
        example.click_on(box, QPoint(6, box.height() // 2))
    assert "{type: kalman_filter}" in example.text
    assert "kalman_prediction: kalman.prediction" in example.text
    example.select("scope")
    example.form.fields["show"].setFocus()
    example.press("Up")
    assert example.setting("scope", "show") == "error"


def test_every_block_has_a_form_and_starts_with_no_value_missing(empty):
    for name in registry().blocks:
        with empty.draft.edit("Add") as (document, diagram):
            add_block(document, diagram, name, (0, 0))
        empty.scene.select([name])
        declared = registry().blocks[name].parameters
        assert list(empty.form.fields) == [*sorted(declared, key=lambda each: declared[each].advanced), "copies"]
    problems = empty.problems()
    assert "block 'plant': nothing is wired to its input 'model' (system)" in problems
    expected = ("nothing is wired", "parameter 'file'", "beside the live block")
    assert [each for each in problems if not any(words in each for words in expected)] == []
