from PySide6.QtCore import Qt

from estiflow.framework import fit
from estiflow.gui.fit.dialog import FitDialog

PATIENCE = 90_000


def test_it_fits_can_be_cancelled_and_applies_the_values_as_one_edit(qtbot, new_window):
    window = new_window("recorded-log").window
    window.menus.actions["Fit values"].trigger()
    dialog, draft = window.findChild(FitDialog), window.draft
    before = draft.document

    def click(button):
        assert button.isEnabled()
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    assert dialog.form.free == ["Q", "R"] and not dialog.apply_button.isEnabled()
    dialog.form.by.setCurrentIndex(2)
    click(dialog.start_button)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=PATIENCE)
    assert "there is no truth" in dialog.status.text()

    dialog.form.by.setCurrentIndex(0)
    click(dialog.start_button)
    qtbot.waitUntil(dialog.apply_button.isEnabled, timeout=PATIENCE)
    expected = fit("recorded-log", "Q,R").values
    assert dialog.table.topLevelItem(1).text(2) == f"{expected['R']:.6g}" and draft.document is before
    click(dialog.apply_button)
    assert {name: float(draft.document.variables[name].text) for name in "QR"} == expected
    assert dialog.form.items["R"].text(1) == str(expected["R"]) and dialog.form.free == ["Q", "R"]
    draft.stack.undo()
    assert draft.document == before

    dialog.form.items["x0"].setCheckState(0, Qt.CheckState.Checked)
    dialog.child.progressed.connect(lambda _: dialog.fit and dialog.cancel_button.click())
    click(dialog.start_button)
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=PATIENCE)
    assert dialog.status.text().startswith("Cancelled") and not dialog.fit.converged
    assert list(dialog.fit.values) == ["Q", "R", "x0"] and dialog.apply_button.isEnabled()
    dialog.close()
