"""A docstring as prose, equations and verbatim text, with each formula in it found and translated."""

import re
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple, TypeAlias

from .tex import OPERATORS, SYMBOLS, to_tex


class Formula(NamedTuple):
    text: str
    parts: tuple[str, ...]
    """Its TeX. A line may break between the parts."""

    @property
    def tex(self) -> str:
        return " ".join(self.parts)


Spans: TypeAlias = list[str | Formula]


class Prose(NamedTuple):
    spans: Spans


class Equations(NamedTuple):
    text: str
    rows: list[list[Spans]]
    """The cells of each line: a label, an equation or a remark. One that the line's indent skips is empty."""


class Verbatim(NamedTuple):
    text: str


_SIGN = "|".join(map(re.escape, OPERATORS))
_GAP = re.compile(rf"(?<![-+=<>~])\s{{2,}}(?!\s|(?:{_SIGN})\s)")  # spaces that only line up a sign are no gap
_CHUNK = re.compile(r"`[^`]*`\S*|\$[^\s$](?:[^$]*[^\s$])?\$(?!\d)\S*|\|[^|]+\|\^2 in \S+|\S+")
_SURELY_MATHEMATICS = re.compile(r"[=<>^~]| \+ |\b[^\W\d_]_\w|\b\w' |\(k[-+|)]|\bsqrt\(|\bN\(")
_WORD = re.compile(r"[^\W\d_]{2,}([-_][^\W_]+)*('s?)?|\w's|\w-(th|[a-z]{3,})|`.*`('s)?|\d+%")
_CODE = re.compile(
    r'^\s*(>>>|[-*$#] |import |from \S+ import |def |class |return )|[a-z]{2}\.[a-z_]{2}|"', re.MULTILINE
)
_NEVER_A_NAME = {"the", "of", "is", "if", "for", "and", "or", "with", "where", "over", "an", "in", "to", "at"}


def paragraphs(docstring: str) -> Iterator[Prose | Equations | Verbatim]:
    """What is indented is equations, unless it does not read as such."""
    for number, paragraph in enumerate(re.split(r"\n\s*\n", docstring)):
        if tex := re.fullmatch(r"\s*\$\$(.+)\$\$\s*", paragraph, re.DOTALL):
            yield Equations(tex[1].strip(), [[[Formula(tex[1].strip(), (" ".join(tex[1].split()),))]]])
            continue
        for indented, group in groupby(paragraph.splitlines(), lambda line: line.startswith("  ")):
            lines = list(group)
            text = textwrap.dedent("\n".join(lines))
            # Python takes the indent away from equations that are all that follows the first line.
            bare = number and all(" = " in line for line in lines) and not re.search(r"[.:]( |$)", text)
            yield (_equations(text) or Verbatim(text)) if indented or bare else Prose(_spans(text, displayed=False))


def _equations(text: str) -> Equations | None:
    if _CODE.search(text):
        return None
    rows = [[_spans(cell, displayed=True) for cell in _GAP.split(line.rstrip())] for line in text.splitlines()]
    spans = [span for row in rows for cell in row for span in cell]
    if any(isinstance(span, str) and re.search(r"[=^_{}\\]", re.sub("`.*?`", "", span)) for span in spans):
        return None  # half a translation would mislead
    found = any(isinstance(span, Formula) and _SURELY_MATHEMATICS.search(span.text) for span in spans)
    return Equations(text, rows) if found else None


def _spans(text: str, displayed: bool) -> Spans:
    """Among equations every symbol is set as one. In prose, only what cannot be anything else is."""
    spans: Spans = []
    done = 0
    for start, end in _symbolic_stretches(text, displayed):
        source = text[start:end]
        if source.startswith("$") and source.endswith("$"):
            parts: tuple[str, ...] | None = (" ".join(source[1:-1].split()),)
        elif displayed or (_SURELY_MATHEMATICS.search(source) and source.split()[-1] not in OPERATORS):
            parts = to_tex(source)
        else:
            continue
        if parts and all(parts):
            spans += [text[done:start], Formula(source, parts)]
            done = end
    return [span for span in [*spans, text[done:]] if span]


def _symbolic_stretches(text: str, displayed: bool) -> Iterator[tuple[int, int]]:
    """The longest runs of symbols, and of the words that a sign or a bracket ties to them."""
    chunks = list(_CHUNK.finditer(text))
    bare = [chunk[0] if chunk[0].endswith("...") else chunk[0].rstrip(".,;:") for chunk in chunks]
    start: int | None = None
    end = depth = 0
    for i, chunk in enumerate(chunks):
        before, after = chunks[i - 1][0] if i else "", bare[i + 1] if i + 1 < len(chunks) else ""
        ends_an_equation = displayed and not after and start is not None and " = " in text[start:]
        if depth > 0 or ends_an_equation or _is_symbolic(before, bare[i], after, displayed):
            start, end = chunk.start() if start is None else start, chunk.start() + len(bare[i])
            depth += sum(map(bare[i].count, "([")) - sum(map(bare[i].count, ")]"))
            if depth > 0 or (bare[i] == chunk[0] and "$" not in bare[i] + after):
                continue
        if start is not None:
            yield start, end
        start, depth = None, 0
    if start is not None:
        yield start, end


def _is_word(chunk: str) -> bool:
    return bool(_WORD.fullmatch(chunk)) and not re.fullmatch(r"d[A-Z](_\w+)?|\w+_\w{1,2}", chunk)


def _is_symbolic(before: str, chunk: str, after: str, displayed: bool) -> bool:
    if not chunk or chunk in _NEVER_A_NAME or chunk.startswith("`"):
        return False
    if chunk.startswith("(") and _is_word(chunk[1:]):  # a remark, unless the word is a factor or a term
        return chunk[1:] in SYMBOLS or after in OPERATORS or (displayed and bool(_SURELY_MATHEMATICS.search(after)))
    if before in OPERATORS or after in OPERATORS:
        return True
    if chunk in SYMBOLS:  # "the sum of", or a label that stands alone
        return bool(before or after) and not (_is_word(before) and _is_word(after))
    if chunk in ("a", "A", "I"):
        begins = not before or _is_word(before) or before[-1] in ".,;:"
        return not begins or (not _is_word(after) and (displayed or (chunk == "A" and _is_word(before))))
    return not _is_word(chunk.rstrip(".)"))
