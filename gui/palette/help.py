"""A block's help, with its equations set as mathematics."""

import re
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np
from PySide6.QtCore import QEvent, QSizeF, Qt, QUrl
from PySide6.QtGui import QImage, QShowEvent, QTextDocument
from PySide6.QtWidgets import QDialog, QFrame, QSizePolicy, QTextBrowser, QVBoxLayout, QWidget

from ...framework import Block, reference
from ...framework.reference.paragraphs import Equations, Formula, Prose, Spans, Verbatim, paragraphs
from ...framework.titles import title_of
from .typesetting import Ink, Wanted, typesetter

_LARGER = 1.2  # a face with serifs looks small beside the window's own


class HelpView(QTextBrowser):
    """It shows the docstring's own text until the formulas are ready, and for any that cannot be set."""

    def __init__(self, heading: bool = True, tables: bool = False) -> None:
        super().__init__()
        self._heading, self._tables = heading, tables
        self.kind: type[Block] | None = None
        self.waiting = False
        self.setTabChangesFocus(True)
        typesetter().finished.connect(self._try_again)

    def explain(self, kind: type[Block]) -> None:
        self.kind = kind
        self._write()
        self.verticalScrollBar().setValue(0)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._try_again()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange):
            self._write()

    def _try_again(self) -> None:
        if self.waiting:
            self._write()

    def _write(self) -> None:
        if self.kind is None:
            return
        found = list(paragraphs(reference.explanation(self.kind)))
        wanted = [self._wanted(part) for each in found for formula in _formulas(each) for part in formula.parts]
        self.waiting = bool(wanted) and not (self.isVisible() and typesetter().has(wanted))
        self._pictures: dict[str, QImage] = {}
        heading = f"<b>{escape(title_of(self.kind))}</b><br>{self._faint(escape(self.kind.type_name))}"
        parts = [f"<p>{heading}</p>"] * self._heading + [self._paragraph(each) for each in found]
        if self._tables:
            parts.append(_table(reference.PORT_HEADINGS, reference.port_rows(self.kind)))
            parts.append(_table(reference.PARAMETER_HEADINGS, reference.parameter_rows(self.kind)))
        scrolled = self.verticalScrollBar().value()
        self.document().clear()
        for name, picture in self._pictures.items():
            self.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), picture)
        self.setHtml("".join(parts))
        self.verticalScrollBar().setValue(scrolled)

    def _paragraph(self, paragraph: Prose | Equations | Verbatim) -> str:
        if isinstance(paragraph, Prose):
            return f"<p>{self._spans(paragraph.spans)}</p>"
        if isinstance(paragraph, Verbatim) or not all(map(self._inks, _formulas(paragraph))):
            lines = re.sub(r"(?<=\S) {3,}(?![ =~])", "\n    ", paragraph.text)  # panels are narrow
            return f"<pre style='white-space: pre-wrap'>{escape(lines)}</pre>"
        if self._tables:  # there is room for the docstring's own columns
            rows = ["".join(f"<td valign='middle'>{self._spans(c)}&emsp;</td>" for c in row) for row in paragraph.rows]
            return f"<table cellpadding='2' style='margin: 8px 0 8px 12px'><tr>{'</tr><tr>'.join(rows)}</tr></table>"
        cells = [(cell, column) for row in paragraph.rows for column, cell in enumerate(row) if cell]
        return "".join(self._cell(cell, column) for cell, column in cells)

    def _cell(self, cell: Spans, column: int) -> str:
        """Each has a line of its own, which hangs if it wraps."""
        is_label = not column and isinstance(cell[0], str)
        text = self._faint(self._spans(cell)) if is_label else self._spans(cell)
        return f"<p style='margin: 1px 0 1px {12 if is_label else 22}px; text-indent: -12px'>{text}</p>"

    def _spans(self, spans: Spans) -> str:
        return "".join(self._formula(span) if isinstance(span, Formula) else _markup(span) for span in spans)

    def _formula(self, formula: Formula) -> str:
        tags = []
        for ink in self._inks(formula):
            name = f"formula{len(self._pictures)}"
            self._pictures[name] = self._picture(ink)
            tags.append(f"<img src='{name}' style='vertical-align: middle'>")
        return "".join(tags) + "\u2060" if tags else escape(formula.text)  # a full stop stays on its line

    def _inks(self, formula: Formula) -> list[Ink]:
        """Of all its parts, or of none."""
        inks = [ink for part in formula.parts if (ink := typesetter().known.get(self._wanted(part)))]
        return inks if len(inks) == len(formula.parts) else []

    def _wanted(self, tex: str) -> Wanted:
        return Wanted(tex, self.fontInfo().pixelSize() * _LARGER * self.devicePixelRatioF())

    def _picture(self, ink: Ink) -> QImage:
        """Qt can only centre a picture on a line, a quarter of an x above the baseline. So it is padded to suit."""
        centre = ink.baseline - round(self.fontMetrics().xHeight() / 4 * self.devicePixelRatioF())
        excess = len(ink.opacity) - 2 * centre
        opacity = np.pad(ink.opacity, ((max(excess, 0), max(-excess, 0)), (0, 0)))
        pixels = opacity.astype(np.uint32) << 24 | self.palette().text().color().rgb() & 0xFFFFFF
        picture = QImage(pixels.tobytes(), pixels.shape[1], len(pixels), QImage.Format.Format_ARGB32).copy()
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        return picture

    def _faint(self, markup: str) -> str:
        return f"<span style='color: {self.palette().placeholderText().color().name()}'>{markup}</span>"


class HelpInForm(HelpView):
    """It is as tall as its text, since the form scrolls."""

    def __init__(self, kind: type[Block]) -> None:
        super().__init__(heading=False)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)  # it takes any room that is left
        self.viewport().setAutoFillBackground(False)
        self.document().setDocumentMargin(0)
        self.document().documentLayout().documentSizeChanged.connect(self._fit)
        self.explain(kind)

    def _fit(self, size: QSizeF) -> None:
        self.setMinimumHeight(round(size.height()) + self.horizontalScrollBar().sizeHint().height())


def show_help(kind: type[Block], parent: QWidget) -> None:
    """All of it, with the ports and the parameters, in a window that Esc closes."""
    dialog, view = QDialog(parent), HelpView(tables=True)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle(title_of(kind))
    dialog.resize(720, 620)
    layout = QVBoxLayout(dialog)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(view)
    view.document().setDocumentMargin(14)
    view.explain(kind)
    dialog.show()


def _formulas(paragraph: Prose | Equations | Verbatim) -> Iterator[Formula]:
    rows = paragraph.rows if isinstance(paragraph, Equations) else []
    for spans in [paragraph.spans] if isinstance(paragraph, Prose) else (cell for row in rows for cell in row):
        yield from (span for span in spans if isinstance(span, Formula))


def _markup(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f"<th align='left'>{heading}</th>" for heading in headings)]
    lines += ["".join(f"<td>{_markup(cell)}</td>" for cell in (f"`{name}`", *rest)) for name, *rest in rows]
    return f"<table cellpadding='3' style='margin-top: 12px'><tr>{'</tr><tr>'.join(lines)}</tr></table>" * bool(rows)
