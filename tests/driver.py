"""Works the editor as a user does: every step is a mouse or key event."""

from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from estiflow.framework.graph.writer import write_document
from estiflow.gui.canvas.items import Socket

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
PATIENCE = 120_000  # milliseconds; a first run compiles


class Driver:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.draft, self.canvas, self.scene = window.draft, window.canvas, window.workbench.scene
        self.runner, self.viewport = window.runner, window.canvas.viewport()
        window.show()
        self.activate()

    def activate(self):
        self.window.activateWindow()
        self.wait_for(self.window.isActiveWindow)

    def wait_for(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    @property
    def text(self):
        return write_document(self.draft.document, self.draft.document.folder)

    @property
    def wires(self):
        return {str(edge) for edge in self.draft.resolved.edges}

    @property
    def form(self):
        return self.window.inspector.form

    @property
    def banner(self):
        return self.window.banner.label.text() if self.window.banner.isVisible() else ""

    def setting(self, block, parameter):
        return self.draft.diagram.blocks[block].settings[parameter].text

    def problems(self):
        self.wait_for(lambda: not self.window.workbench.checker.child.busy)
        return [str(problem) for problem in self.window.workbench.problems]

    def at(self, where):
        """The pixel of a block's heading, of 'block.input' or 'block>output', or of a point of the scene."""
        if isinstance(where, tuple):
            return self.canvas.mapFromScene(QPointF(*where))
        if where in self.scene.placed:
            box = self.scene.placed[where].box
            return self.at((box.x + box.width / 2, box.y + 12))
        return self.at(self.scene.point_of(Socket(*where.replace(">", ".").split("."), ">" in where)))

    def click(self, where, modifier=PLAIN):
        QTest.mouseClick(self.viewport, LEFT, modifier, self.at(where))

    def double_click(self, where):
        self.click(where)
        QTest.mouseDClick(self.viewport, LEFT, PLAIN, self.at(where))

    def click_on(self, widget, at=None):
        QTest.mouseClick(widget, LEFT, PLAIN, at or widget.rect().center())

    def select(self, *names):
        self.click(names[0])
        for name in names[1:]:
            self.click(name, Qt.KeyboardModifier.ControlModifier)

    def drag(self, start, end, drop=True):
        start, end = self.at(start), self.at(end)
        QTest.mousePress(self.viewport, LEFT, PLAIN, start)
        for share in (0.3, 0.7, 1):
            QTest.mouseMove(self.viewport, start + QPoint(end - start) * share)
        if drop:
            QTest.mouseRelease(self.viewport, LEFT, PLAIN, end)

    def press(self, keys):
        QTest.keySequence(QApplication.focusWidget() or self.window, QKeySequence(keys))

    def type(self, text):
        for character in text:
            self.press("Return") if character == "\n" else QTest.keyClicks(QApplication.focusWidget(), character)

    def fill(self, entry, text):
        self.click_on(entry)
        self.press("Ctrl+A")
        self.press("Del")
        self.type(text)

    def add(self, typed, at):
        self.double_click(at)
        self.type(f"{typed}\n")

    def run(self):
        self.window.controls.speed.setCurrentText("Full speed")
        self.window.controls.keep_speed()
        self.press("F5")
        self.wait_for(lambda: self.runner.latest.finished)
        return {block: dict(rows) for block, rows in self.runner.latest.reports}
