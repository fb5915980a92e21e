"""An export loses nothing of a user's, and a user's text never becomes C."""

import re
from pathlib import Path

import pytest
from c_support import compiled, needs_compiler, printed
from plugging import cli, own_folder_and_plugins  # noqa: F401

from estiflow.framework import Graph, InputError, export
from estiflow.framework.export.c.text import comment, identifier
from estiflow.framework.export.generated_files import write_folder

NASTY = [
    "*/ int x = ; /*",
    "ends in \\",
    "??/",
    "a\n#error b",
    "\"quotes'",
    "\u202e\u03b8\0",
    "*\\\n/ x",
    "/*/",
    "%s $x {}",
]


FILES = dict.fromkeys(["filter.h", "filter.c", "main.c"], "int some;\nint lines;\n")


def named(block, title="", **model):
    graph = Graph(title, steps=5)
    graph.add("model", "linear_model", A=1, Q=1, R=1, **model)
    graph.add("plant", "plant")
    graph.add(block, "kalman_filter")
    graph.connect("model", "plant", f"{block}.model")
    graph.connect("plant.output", f"{block}.packets")
    return graph


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@needs_compiler
def test_text_stays_in_comments_and_any_block_gives_sound_names(tmp_path):
    folder, text = tmp_path / "c", " ".join(NASTY)
    blocks = ["main", "int", "_\u00e9tat\u6ee4" * 30]
    for block in blocks:
        export(named(block, text, states=text, state_units="??/", time_unit="*/ s \\", sample_time=1), "c", folder)
    (folder / "comments.c").write_text(
        "\n".join(line for each in NASTY for lines in ([each], [f" {each}", ""]) for line in comment(lines))
        + "\nint nothing_else;\n",
        encoding="utf-8",
    )
    assert len(list(folder.glob("*.h"))) == len(blocks)
    assert printed(compiled(folder, "-I", str(folder)), [2]).tolist() == [[1, 0.5]]
    assert all(re.fullmatch(r"[A-Za-z]\w*", identifier(each), re.ASCII) for each in NASTY)


@pytest.mark.parametrize("prefix", ["", "two words", "9a", "x;", "main", "stdio", "../up", "\u00e9"])
def test_a_prefix_that_c_cannot_take_is_refused(prefix, tmp_path):
    with pytest.raises(InputError, match="cannot begin the names in C"):
        export(named("filter"), "c", tmp_path / "c", prefix=prefix)


def test_only_an_unedited_export_is_replaced(tmp_path):
    (folder := tmp_path / "c").mkdir()
    (folder / "notes.txt").write_text("mine")
    (folder / "main.c").write_text("int main(void) { return 0; }")
    before = contents(folder)
    with pytest.raises(InputError, match=r"cannot replace .*main.c, because no export wrote it"):
        write_folder(folder, FILES)
    assert contents(folder) == before
    (folder / "main.c").unlink()
    write_folder(folder, FILES)
    first = contents(folder)
    (folder / "filter.h").write_bytes(first["filter.h"].replace(b"\n", b"\r\n"))  # as git does on Windows
    write_folder(folder, FILES)
    assert contents(folder) == first
    for edited in (b"/* mine */\n" + first["filter.c"], first["filter.c"] + b"int mine;\n"):
        (folder / "filter.c").write_bytes(edited)
        with pytest.raises(InputError, match="it has been edited since it was exported"):
            write_folder(folder, FILES | {"filter.h": "int other;\n"})
        assert contents(folder) == first | {"filter.c": edited}


def test_a_failure_leaves_nothing_behind(tmp_path, monkeypatch):
    written = []

    def full_disk(path, content):
        if written.append(path) or len(written) == 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_folder(tmp_path / "new" / "c", FILES)
    assert not (tmp_path / "new").exists()


def test_the_command(tmp_path):
    (tmp_path / "mine.py").write_text("print('my own work')")
    for arguments, cause in [
        (["--to", "python", "--out", "mine.py"], "no export wrote it"),
        (["--to", "python", "--out", "script.txt"], "must end in .py"),
        (["--to", "svg", "--out", "picture.png"], "must end in .svg"),
        (["--to", "python", "--out", "script.py", "--block", "kalman"], "are for C"),
        (["--to", "c", "--out", "mine.py"], "it is not a folder"),
        (["--to", "python", "--out", "nowhere/script.py"], "there is no folder"),
    ]:
        result = cli("export", "recorded-log", *arguments)
        assert (result.exit_code, cause in result.output) == (2, True), result.output
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]
    result = cli(
        "export", "recorded-log", "--to", "c", "--block", "filter", "--single", "--prefix", "nile", "--out", "c"
    )
    assert (result.exit_code, sorted(contents(tmp_path / "c"))) == (0, ["main.c", "nile.c", "nile.h"])
