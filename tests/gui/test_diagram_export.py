"""The diagram as SVG, PDF and PNG."""

import base64
import io
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from fontTools.ttLib import TTFont
from PySide6.QtGui import QImage

from estiflow.framework import InputError, load
from estiflow.framework.catalogue.registry import registry
from estiflow.gui.widgets.theme import apply_theme
from estiflow.gui.window import offscreen
from support import build


def drawn(graph, file_type):
    return registry().hook.estiflow_diagram(graph=graph, file_type=file_type)


def test_a_picture_is_vector_with_its_fonts_and_never_in_the_dark_theme(qapp):
    graph = load("random-access")
    apply_theme("light")
    light = drawn(graph, "png")
    apply_theme("dark")
    try:
        png, svg, pdf = (drawn(graph, each) for each in ("png", "svg", "pdf"))
    finally:
        apply_theme("light")
    assert png == light
    assert QImage.fromData(png).pixelColor(0, 0).name() == "#ffffff"
    assert pdf.count(b"/FontFile2") == 2
    assert b"/Image" not in re.sub(rb"/ProcSet *\[.*?\]", b"", pdf)
    texts = {each.text for each in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}
    assert {"kalman", "Kalman filter", "state", "3"} <= texts
    assert b"<image" not in svg
    faces = [TTFont(io.BytesIO(base64.b64decode(each))) for each in re.findall(rb"base64,(.*?)\)", svg)]
    assert len(faces) == 2
    assert all(set(map(ord, "".join(filter(None, texts)))) <= face.getBestCmap().keys() for face in faces)
    with pytest.raises(InputError, match="'jpg'"):
        drawn(graph, "jpg")


def test_a_graph_with_mistakes_is_drawn_and_one_with_a_network_path_is_not_checked(qapp, monkeypatch):
    assert b"not_installed" in drawn(build({"a": "not_installed", "b": "gain"}, ["a -> b"]), "svg")
    assert drawn(build({}, []), "pdf").startswith(b"%PDF")
    monkeypatch.setattr(offscreen, "check_document", lambda _: pytest.fail("a check opens the log"))
    assert b"log.csv" in drawn(build({"log": ("log_file", {"file": "//localhost/share/log.csv"})}, []), "svg")


def test_it_needs_no_display_and_leaves_no_application_behind():
    code = (
        "from estiflow.framework import load; from estiflow.framework.catalogue.registry import registry\n"
        "a, b = (registry().hook.estiflow_diagram(graph=load('hinf'), file_type='png') for _ in 'ab')\n"
        "from PySide6.QtWidgets import QApplication\n"
        "assert a == b and a.startswith(b'\\x89PNG') and QApplication.instance() is None"
    )
    bare = {name: value for name, value in os.environ.items() if not name.endswith(("DISPLAY", "QPA_PLATFORM"))}
    subprocess.run([sys.executable, "-c", code], env=bare, check=True)


def test_the_editor_exports_without_its_selection(new_window, answers):
    user = new_window("hinf")
    user.problems()
    answers += [Path("plain.png"), Path("selected.png"), Path("diagram.jpg")]
    user.canvas.export()
    user.press("Ctrl+A")
    user.canvas.export()
    assert Path("plain.png").read_bytes() == Path("selected.png").read_bytes()
    user.canvas.export()
    assert ".pdf" in user.banner
