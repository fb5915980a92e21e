"""Layout, routing, thinning, and matrices as cells."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QRectF
from PySide6.QtGui import QFontMetricsF

from estiflow.framework import InputError
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.expressions.evaluator import Evaluation, Setting
from estiflow.framework.graph.graph import document_of
from estiflow.gui.canvas.scene import DiagramScene
from estiflow.gui.editing.draft import Draft
from estiflow.gui.editing.matrices import as_expression, matrix_cells, pasted_cells
from estiflow.gui.layout.fonts import DETAILED_ZOOM
from estiflow.gui.layout.routing import Span, route
from estiflow.gui.scopes.thinning import column_spans
from estiflow.gui.window.platform import debian_package


@pytest.mark.parametrize("name", sorted(registry().examples))
def test_an_example_is_legible_and_nothing_in_it_covers_anything_else(qapp, name):
    draft = Draft()
    draft.open(document_of(name), None)
    scene = DiagramScene(draft)
    tags = scene.connections.tags
    boxes = [QRectF(*item.box) for item in scene.placed.values()]
    boxes += [QRectF(*tag.obstacle).adjusted(0, 1, 0, -1) for tag in tags.values()]
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))
    for item in scene.wires:
        if item.tagged:
            assert item in tags[item.source].wires
            assert item in tags[item.target].wires
            continue
        for end, (x, y) in ((item.source, item.corners[0]), (item.target, item.corners[-1])):
            assert (abs(x - scene.point_of(end)[0]), y) == (
                tags[end].length if end in tags else 0,
                scene.point_of(end)[1],
            )
        for (x0, y0), (x1, y1) in pairwise(item.corners):
            assert x0 == x1 or y0 == y1
            piece = QRectF(x0, y0, x1 - x0, y1 - y0).normalized().adjusted(-0.1, -0.1, 0.1, 0.1)
            assert not any(piece.intersects(box.adjusted(1, 1, -1, -1)) for box in boxes), str(item.wire)
    area = scene.itemsBoundingRect()
    for width, height in ((778, 589), (990, 290)):  # the canvas at 1366 by 768, before and after the scopes open
        zoom = min(width / area.width(), height / area.height(), DETAILED_ZOOM)
        assert zoom > 0.45
        for block, item in scene.blocks.items():
            assert item.name_font(zoom).pixelSize() * zoom > 7.7
            assert QFontMetricsF(item.name_font(zoom)).horizontalAdvance(block) <= item.size[0], block


@given(st.integers(0, 1000), st.integers(2, 400), st.integers(1, 60))
def test_a_thinned_band_is_never_tighter_than_the_band(seed, samples, width):
    random = np.random.default_rng(seed)
    x, low = np.sort(random.uniform(-10, 70, samples)), random.normal(size=samples)
    high = low + random.uniform(size=samples)
    columns, least, most = column_spans(x, low, high, width)
    fine = np.union1d(x, np.linspace(x[0], x[-1], 999))
    fine = fine[(fine >= 0) & (fine < width)]
    index = np.searchsorted(columns, np.floor(fine))
    assert (least[index] <= np.interp(fine, x, low) + 1e-12).all()
    assert (most[index] >= np.interp(fine, x, high) - 1e-12).all()


@pytest.mark.parametrize(
    "text",
    [
        "1\t-2\n0,5\t4000\n",
        "1 -2\n0.5 4e3",
        "1,-2\n0.5,4000",
        "A = [1, -2; 0.5, 4000];",
        "[[1, -2], [0.5, 4000]]",
        "A = 0.1*[10 ... first row\n -20; % second\n 5 4e4];",
        "array([[1, -2], [0.5, 4000]], dtype=float32)",
        "array([[ 1.e+00, -2.e+00],\n       [ 5.e-01,  4.e+03]])",
        "[[ 1.   -2. ]\n [ 0.5 4000. ]]",
        "A =\n\n   1.0e+03 *\n\n    0.0010   \u22120.0020\n    0.0005    4.0000\n",
        "ans =\n\n  Column 1\n\n    1.0000\n    0.5000\n\n  Column 2\n\n    -2\n    4000\n",
    ],
)
def test_a_matrix_is_pasted_from_anywhere(text):
    assert as_expression(pasted_cells(text)).replace("4e3", "4000") == "[1 -2; 0.5 4000]"


@pytest.mark.parametrize("text", ["1\t2\n3", "1,500\t2\n3\t4", "0,5 1,5\n2 3", "[1 2", ""])
def test_a_paste_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError):
        pasted_cells(text)


@pytest.mark.parametrize(
    "text", ["[1 - 2 -k^2; 2.*k 2^-1]", "[[max(1, k), 10.0], [1e-9, -(1 + k)]]", "[dt; sin(_\u03c3_1)]", "[1 20]"]
)
def test_going_through_the_grid_keeps_the_value(text):
    def value(text):
        return Evaluation({"dt": Setting("3"), "_\u03c3_1": Setting("5")}, np.arange(3)).of(Setting(text))

    np.testing.assert_array_equal(value(as_expression(matrix_cells(text))), value(text))


def test_a_missing_library_is_named_by_its_package():
    libraries = ["libxcb-cursor.so.0", "libxkbcommon-x11.so.0", "libEGL.so.1", "libglib-2.0.so.0"]
    assert list(map(debian_package, libraries)) == ["libxcb-cursor0", "libxkbcommon-x11-0", "libegl1", "libglib2.0-0"]


def test_a_wire_between_close_blocks_makes_no_curl():
    assert route([], [Span("net", (0, 0), (24, 0))]) == [[(0, 0), (24, 0)]]
