"""Text and tables for LaTeX. The only package that they need is booktabs."""

import re
import unicodedata
from collections.abc import Sequence

_SPECIAL = {
    **{each: "\\" + each for each in "&%$#_{}"},
    **{each: f"${each}$" for each in "<>|"},
    **{each: f"{{{each}}}" for each in "[]*"},  # after a line's end they would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "\u2192": r"$\to$",
    "\u2212": "$-$",
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
_WITH_NO_COMMAND = "Alpha Beta Epsilon Zeta Eta Iota Kappa Mu Nu Omicron Rho Tau Chi omicron"
_LIKE_LATIN = dict(zip(_WITH_NO_COMMAND.split(), "ABEZHIKMNOPTXo", strict=True))
_NUMBER = re.compile(r"((?<![\w.])[-+]?(?:\d+\.?\d*(?:e[-+]\d+)?|inf)\b)")


def escaped(text: str) -> str:
    return "".join(_SPECIAL.get(each) or _letter(each) for each in " ".join(text.split()))


def _letter(character: str) -> str:
    """pdfLaTeX reads accented Latin letters, but no Greek ones."""
    if not (greek := _GREEK.fullmatch(unicodedata.name(unicodedata.normalize("NFKC", character)[0], ""))):
        return character
    name = greek[2].replace("LAMDA", "LAMBDA")
    name = name.lower() if greek[1] == "SMALL" else name.capitalize()
    return _LIKE_LATIN.get(name) or f"$\\{name}$"


def with_numbers(text: str) -> str:
    """Escaped, with its numbers set as mathematics."""
    return "".join(_number(part) if i % 2 else _spaced(part) for i, part in enumerate(_NUMBER.split(text)))


def _spaced(text: str) -> str:
    return " " * text.startswith(" ") + escaped(text) + " " * (text.endswith(" ") and not text.isspace())


def _number(text: str) -> str:
    digits, _, power = text.replace("inf", r"\infty").partition("e")
    return f"${digits}\\times10^{{{int(power)}}}$" if power else f"${digits}$"


def booktabs(headings: Sequence[str], rows: Sequence[Sequence[str | list[str]]], notes: Sequence[str]) -> str:
    """All the text must be LaTeX already. A cell may be a list of lines."""
    lines = [f"\\begin{{tabular}}{{l{'c' * (len(headings) - 1)}}}", r"\toprule", _line(headings), r"\midrule"]
    for number, row in enumerate(rows):
        cells = [[cell] if isinstance(cell, str) else cell for cell in row]
        lines += [r"\addlinespace"] * bool(number)
        lines += [_line([cell[i] if i < len(cell) else "" for cell in cells]) for i in range(max(map(len, cells)))]
    lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, *([r"\par\smallskip{\footnotesize", *notes, r"\par}"] if notes else []), ""])


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
