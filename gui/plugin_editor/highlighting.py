"""Colours for Python."""

import keyword
import re

from PySide6.QtGui import QColor, QSyntaxHighlighter

from ..widgets.theme import is_dark

_COLOURS = {  # light, dark
    "comment": ("#6f757e", "#989ea8"),
    "string": ("#1a7f37", "#8fd19e"),
    "keyword": ("#a626a4", "#d9a0f0"),
    "defined": ("#1565b0", "#7db8f0"),
    "number": ("#b45309", "#f0b070"),
}
_QUOTES = ('"""', "'''", '"', "'")
_TOKEN = re.compile(
    rf"(?P<comment>#.*)|(?P<string>(?:\b[rbfRBF]{{1,2}})?(?P<quote>{'|'.join(_QUOTES)}))"
    rf"|(?P<keyword>\b(?:self|{'|'.join(keyword.kwlist)})\b)|(?P<defined>(?<=\bdef )\w+|(?<=\bclass )\w+|^\s*@[\w.]+)"
    r"|(?P<number>(?<![\w.])\.?\d[\d_]*\.?\d*(?:[eE][-+]?\d+)?j?)"
)
_NO_STRING = -1


class PythonHighlighter(QSyntaxHighlighter):
    """A line's state is the quote of the string that it leaves open."""

    def highlightBlock(self, text: str) -> None:
        self.setCurrentBlockState(_NO_STRING)
        at = 0 if self.previousBlockState() == _NO_STRING else self._string(text, 0, 0, self.previousBlockState())
        while token := _TOKEN.search(text, at):
            if token["quote"]:
                at = self._string(text, token.start(), token.end(), _QUOTES.index(token["quote"]))
            else:
                at = self._colour(token.start(), token.end(), token.lastgroup or "")

    def _string(self, text: str, start: int, inside: int, quote: int) -> int:
        closed = re.compile(rf"(?:\\.|[^\\])*?{_QUOTES[quote]}").match(text, inside)
        if not closed and len(_QUOTES[quote]) > 1:
            self.setCurrentBlockState(quote)
        return self._colour(start, closed.end() if closed else len(text), "string")

    def _colour(self, start: int, end: int, kind: str) -> int:
        self.setFormat(start, end - start, QColor(_COLOURS[kind][is_dark()]))
        return end
