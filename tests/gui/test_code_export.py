"""File > Export, for a script and for C."""

from estiflow.framework import export
from estiflow.gui.export.dialog import CDialog


def said(user):
    label = user.window.export_banner.label
    user.wait_for(lambda: label.text() and not label.text().startswith("Exporting"))
    return label.text()


def exported_as_c(user, block, **fields):
    user.select(block)
    user.window.menus.actions["Export a filter as C"].trigger()
    dialog = next(each for each in user.window.findChildren(CDialog) if each.isVisible())
    assert dialog.filter.currentText() == block
    dialog.single.setChecked(True)
    for name, text in fields.items():
        getattr(dialog, name).setText(text)
    dialog.export_button.click()
    return said(user)


def test_the_selected_filter_and_the_graph_are_exported(example, answers, tmp_path):
    message = exported_as_c(example, "kalman", folder="firmware", prefix="mine")
    assert "Wrote mine.h, mine.c, main.c" in message
    assert "Warning: block 'kalman': its values that use k are tables" in message
    assert "typedef float mine_real" in (tmp_path / "firmware" / "mine.h").read_text()
    assert "Nothing was exported: block 'filter': it cannot be exported to C" in exported_as_c(example, "filter")
    assert not (tmp_path / "filter_c").exists()
    answers.append(tmp_path / "script.py")
    example.window.menus.actions["Export a Python script"].trigger()
    assert "Wrote script.py" in said(example)
    assert 'graph.add("kalman", "kalman_filter"' in (tmp_path / "script.py").read_text()


def test_a_picture_is_written(qapp, tmp_path):
    (picture,) = export("recorded-log", "svg", tmp_path / "diagram.svg")
    assert b"<svg" in picture.read_bytes()
