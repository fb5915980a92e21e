"""A graph file that something else changes."""

import pytest

GRAPH = "estiflow: 1\nsteps: 5\nblocks:\n  a: {type: expression, value: %s}\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "mine.yaml").write_text(GRAPH % 1)
    return tmp_path / "mine.yaml"


def offered(user, words):
    banner = user.window.current_file.banner
    user.wait_for(lambda: banner.isVisible() and words in banner.label.text())
    return banner.buttons


def test_a_change_is_offered_and_reloading_loses_nothing(new_window, path):
    user = new_window(path)
    files = user.window.current_file
    for value in (2, 3):  # as editors and git save; the watch must outlast it
        path.with_suffix(".new").write_text(GRAPH % value)
        path.with_suffix(".new").replace(path)
        user.click_on(offered(user, "changed by something else")["Reload"])
        assert (user.setting("a", "value"), files.banner.isVisible()) == (str(value), False)
        assert not user.window.isWindowModified()

    user.scene.select(["a"])
    user.fill(user.form.fields["value"].entry, "4")
    user.press("Ctrl+S")
    files.watch.look()
    assert not files.banner.isVisible()

    user.fill(user.form.fields["value"].entry, "5\n")
    path.write_text(GRAPH % 6 + "# theirs\n")
    offered(user, "Undo brings back")
    user.press("Ctrl+Shift+R")
    assert user.text == path.read_text()
    user.press("Ctrl+Z")
    assert (user.setting("a", "value"), user.window.isWindowModified()) == ("5", True)


def test_a_file_that_is_broken_or_deleted_leaves_the_graph_as_unsaved_work(new_window, path):
    user = new_window(path)
    path.write_text("blocks: [")
    offered(user, "cannot be read")
    user.press("Ctrl+Shift+R")
    assert (user.setting("a", "value"), user.window.isWindowModified()) == ("1", True)
    path.unlink()
    user.click_on(offered(user, "deleted or moved")["Save"])
    assert (path.read_text(), user.window.current_file.banner.isVisible()) == (GRAPH % 1, False)

    user.window.current_file.new()
    path.write_text(GRAPH % 2)
    user.window.current_file.watch.look()
    assert not user.window.current_file.banner.isVisible()
