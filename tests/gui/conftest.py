import forked_engines
import pytest
from PySide6.QtCore import QSettings

from driver import Driver
from estiflow.gui.engine import child
from estiflow.gui.files import dialogs
from estiflow.gui.widgets.theme import apply_theme
from estiflow.gui.window.garbage import collecting_between_events
from estiflow.gui.window.main_window import Window, close_all_windows

if forked_engines.AVAILABLE:
    child._CONTEXT = forked_engines.ForkedEngines()


@pytest.fixture(autouse=True, scope="module")
def garbage_is_collected_as_in_the_editor(qapp):
    with collecting_between_events():
        yield


@pytest.fixture
def answers(monkeypatch):
    """What the user will answer to each question, in turn. The questions are kept in `asked`."""

    class Answers(list):
        asked = []

    def answer(_, question, *__):
        given.asked.append(question)
        return given.pop(0)

    given = Answers()
    monkeypatch.setattr(dialogs, "ask", answer)
    monkeypatch.setattr(dialogs, "ask_where_to_save", answer)
    return given


@pytest.fixture
def new_window(qtbot, tmp_path, monkeypatch, answers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    for form in (QSettings.Format.NativeFormat, QSettings.Format.IniFormat):
        QSettings.setPath(form, QSettings.Scope.UserScope, str(tmp_path / "settings"))
    apply_theme("light")

    def make(graph=None):
        driver = Driver(qtbot, Window())
        if graph is not None:
            driver.window.current_file.open(graph)
        return driver

    yield make
    close_all_windows()


@pytest.fixture
def empty(new_window):
    user = new_window()
    user.click_on(user.window.gallery.new_button)
    return user


@pytest.fixture
def example(new_window):
    user = new_window("random-access")
    user.problems()
    return user
