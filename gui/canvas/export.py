"""A diagram as a picture: SVG, PDF or PNG."""

import base64
import io
import re
from collections.abc import Callable
from html import unescape

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QGraphicsItem

from ...framework.errors import unknown
from ..editing.draft import Draft
from ..engine.messages import Findings
from ..layout.fonts import FAMILY, font_files
from .colours import PRINT
from .scene import DiagramScene

_MARGIN = 8
_UNITS_AN_INCH = 96
_PNG_SCALE = 3.125  # 300 dots an inch
_MOST_PIXELS = 5e7


def picture_of(draft: Draft, findings: Findings, file_type: str) -> bytes:
    """The diagram that a draft has on show, in the colours of print, with nothing selected."""
    if file_type not in WRITERS:
        raise unknown("type of picture", file_type, WRITERS)
    scene, buffer = DiagramScene(draft, PRINT), QBuffer()
    try:
        scene.show_findings(findings, ())
        for item in scene.items():
            item.setCacheMode(QGraphicsItem.CacheMode.NoCache)  # a cache is a bitmap
        buffer.open(QIODevice.OpenModeFlag.WriteOnly)
        WRITERS[file_type](scene, buffer)
    finally:
        scene.dispose()
    content = bytes(buffer.data().data())
    return _with_fonts(content.decode()).encode() if file_type == "svg" else content


def _area(scene: DiagramScene) -> QRectF:
    return QRectF(scene.itemsBoundingRect().adjusted(-_MARGIN, -_MARGIN, _MARGIN, _MARGIN).toAlignedRect())


def _paint(scene: DiagramScene, device: QPaintDevice) -> None:
    page = QRectF(0, 0, device.width(), device.height())
    with QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(page, PRINT.paper)
        scene.render(painter, page, _area(scene))


def _write_svg(scene: DiagramScene, buffer: QBuffer) -> None:
    generator, size = QSvgGenerator(), _area(scene).size()
    generator.setOutputDevice(buffer)
    generator.setResolution(_UNITS_AN_INCH)
    generator.setSize(size.toSize())
    generator.setViewBox(QRectF(0, 0, size.width(), size.height()))
    generator.setTitle(scene.draft.document.title or "Block diagram")
    generator.setDescription(scene.draft.diagram.description or "A block diagram drawn by estiflow")
    _paint(scene, generator)


def _write_pdf(scene: DiagramScene, buffer: QBuffer) -> None:
    writer, inches = QPdfWriter(buffer), QSizeF(_area(scene).size() / _UNITS_AN_INCH)
    writer.setPageSize(QPageSize(inches, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
    writer.setPageMargins(QMarginsF())
    writer.setTitle(scene.draft.document.title)
    writer.setCreator("estiflow")
    _paint(scene, writer)


def _write_png(scene: DiagramScene, buffer: QBuffer) -> None:
    size = _area(scene).size()
    scale = min(
        _PNG_SCALE, (_MOST_PIXELS / size.width() / size.height()) ** 0.5, 3e4 / max(size.width(), size.height())
    )
    image = QImage((size * scale).toSize(), QImage.Format.Format_RGB32)
    _paint(scene, image)
    dots_a_metre = round(scale * _UNITS_AN_INCH / 0.0254)
    image.setDotsPerMeterX(dots_a_metre)
    image.setDotsPerMeterY(dots_a_metre)
    image.save(buffer, "PNG")  # type: ignore[call-overload]  # the stub asks for bytes, in error


def _with_fonts(svg: str) -> str:
    """Qt only names its font. This embeds the letters that are used, so that the text stays text and still fits."""
    from fontTools import subset
    from fontTools.ttLib import TTFont

    letters, faces = unescape("".join(re.findall(r">([^<]*)</text>", svg))), []
    for weight, path in font_files().items():
        packed, subsetter = io.BytesIO(), subset.Subsetter(subset.Options(hinting=False, layout_features=["kern"]))
        subsetter.options.drop_tables += ["FFTM", "MATH"]
        subsetter.populate(text=letters)
        with TTFont(path, recalcTimestamp=False) as face:
            subsetter.subset(face)
            face.flavor = "woff"
            face.save(packed)
        source = f"url(data:font/woff;base64,{base64.b64encode(packed.getvalue()).decode()})"
        faces.append(f"@font-face {{ font-family: '{FAMILY}'; font-weight: {weight}; src: {source} }}\n")
    svg = re.sub(r"<g [^>]*>\s*</g>\s*", "", svg)  # Qt opens a group at each change of pen
    return svg.replace("<defs>", f"<defs>\n<style>\n{''.join(faces)}</style>", 1)


WRITERS: dict[str, Callable[[DiagramScene, QBuffer], None]] = {"pdf": _write_pdf, "svg": _write_svg, "png": _write_png}
