"""One formula, from the plain text of a docstring to the TeX that both MathJax and matplotlib's mathtext set."""

import re
from typing import NamedTuple

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega "
    "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_FUNCTIONS = "sum prod min max sup log ln exp sin cos tan tanh det"
SYMBOLS = {name: f"\\{name}" for name in f"{_GREEK} {_FUNCTIONS}".split()} | {
    **{name: rf"\operatorname{{{name}}}\," for name in ("tr", "diag", "cov", "sign")},
    **{"argmax": r"\arg\max", "argmin": r"\arg\min", "inf": r"\infty", "integral": r"\int"},
}
"""The words that are mathematics wherever they stand."""

RELATIONS = {"=": "=", "==": "=", "<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "!=": r"\neq", "~": r"\sim"}
RELATIONS |= {"~=": r"\approx", "->": r"\rightarrow", "<-": r"\leftarrow"} | {
    sign: sign for sign in "\u2264\u2265\u2248"
}
_SUMS = {"+": "+", "-": "-", "\u2212": "-", "+-": r"\pm", "-+": r"\mp"}
OPERATORS = RELATIONS | _SUMS | {"*": r"\cdot", "\u00b7": r"\cdot", "@": "", "/": "/"}
_MARKS = {"...": r"\ldots", "||": r"\|", "|": "|", ",": ",", ";": ";", "!": "!"}
_CLOSING = {"(": ")", "[": "]"}
_ACCENTS = ("hat", "bar", "dot", "tilde")

_NAME = r"[^\W\d_][^\W_]*"
_SIGNS = "|".join(map(re.escape, sorted([*OPERATORS, *_MARKS], key=len, reverse=True)))
_ATOM = re.compile(rf"(?P<name>{_NAME}(?:(?<=\w\w)_[a-z]{{3,}})*)|(?P<number>\d+(?:\.\d+)?(?:e-?\d+)?)|{_SIGNS}")
_TRANSPOSED = r"\mathrm{T}"
_SHORTEST_TO_BREAK = 20


class _Item(NamedTuple):
    tex: str
    text: str
    break_cost: int | None = None
    """If a line may break before it: the lower, the better the place."""


def to_tex(text: str) -> tuple[str, ...] | None:
    """The TeX in parts, between which a line may break. None if the text is no formula."""
    try:
        return _in_parts(_Reader(text).items())
    except (ValueError, RecursionError):
        return None


def _in_parts(items: list[_Item]) -> tuple[str, ...]:
    costs = [item.break_cost for item in items[1:] if item.break_cost is not None]
    if not costs or (min(costs) and sum(len(item.text) for item in items) < _SHORTEST_TO_BREAK):
        return (_joined(items),)
    starts = [0, *(i for i, item in enumerate(items) if i and item.break_cost == min(costs))]
    return tuple(part for i, j in zip(starts, [*starts[1:], None], strict=True) for part in _in_parts(items[i:j]))


def _joined(items: list[_Item]) -> str:
    return " ".join(item.tex for item in items if item.tex)


def _name(name: str) -> str:
    if name in SYMBOLS:
        return SYMBOLS[name]
    if len(name) == 1 or re.fullmatch("d[A-Zt]", name):
        return name
    return rf"\mathrm{{{name}}}".replace("_", r"\_")


class _Reader:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0

    def items(self, depth: int = 0, closing: str = "") -> list[_Item]:
        """Up to the closing bracket, or the end."""
        items: list[_Item] = []
        while True:
            spaced = bool(self._take(r"\s+"))
            if self._take(re.escape(closing) or "$") is not None:
                return items
            new = self._term(depth)
            if spaced and items:
                last, first = items[-1], new[0]
                beside_a_word = any(each.tex.startswith(r"\mathrm") for each in (last, first))
                if first.text in OPERATORS:
                    cost = 0 if first.text in RELATIONS else 1 if first.text in _SUMS else 2
                    new[0] = first._replace(break_cost=3 * depth + cost)
                elif last.text.startswith(("sum", "prod")):
                    new[0] = first._replace(tex=rf"\, {first.tex}")
                elif last.text not in OPERATORS:
                    space = r"\ " if beside_a_word else r"\, " if last.text in ",;" else ""
                    new[0] = _Item(space + first.tex, first.text, 3 * depth + 5)
            items += new

    def _term(self, depth: int) -> list[_Item]:
        start = self._at
        if opening := self._take(r"[(\[]"):
            inner = self.items(depth + 1, _CLOSING[opening])
            return [_Item(opening, opening), *inner, _Item(_CLOSING[opening] + self._scripts(), _CLOSING[opening])]
        if self._take(r"sqrt\("):
            tex = rf"\sqrt{{{_joined(self.items(closing=')'))}}}{self._scripts()}"
        elif derivative := self._take(r"d[a-zA-Z]/d[a-z]\b"):
            tex = rf"\dfrac{{{derivative[:2]}}}{{{derivative[3:]}}}"
        elif self._take(r"N(?=\([^()]+,)"):
            tex = r"\mathcal{N}"
        elif norm := self._take(r"\|[^|]+\|\^2( in [\w^-]+)?"):
            inside, weight = (_joined(_Reader(each).items()) for each in re.split(r"\|\^2(?: in )?", norm[1:]))
            tex = rf"\| {inside} \|^{{2}}" + f"_{{{weight}}}" * bool(weight)
        elif not (atom := _ATOM.match(self._text, self._at)):
            raise ValueError(self._text)
        else:
            self._at = atom.end()
            if atom["name"]:
                tex = self._variable(atom["name"])
            elif atom["number"]:
                tex = re.sub(r"e(-?\d+)", r" \\cdot 10^{\1}", atom["number"]) + self._scripts()
            else:
                tex = (OPERATORS | _MARKS)[atom[0]] + (self._scripts() if "|" in atom[0] else "")
        return [_Item(tex, self._text[start : self._at])]

    def _variable(self, name: str) -> str:
        stem, digits = name.rstrip("0123456789"), ""
        if len(stem) == 1 or stem in SYMBOLS:
            name, digits = stem, name[len(stem) :]
        name, _, accent = name.rpartition("_") if name.endswith(tuple(f"_{a}" for a in _ACCENTS)) else (name, "", "")
        accent = accent or (self._take(rf"_({'|'.join(_ACCENTS)})(?![a-z])") or "")[1:]
        tex = rf"\{accent}{{{_name(name)}}}" if accent else _name(name)
        prior = self._take(r"[-+](?=[_)\],]|\s|$)")  # x- is the estimate before the update
        return tex + self._scripts([digits] * bool(digits), [prior] if prior else [])

    def _scripts(self, below: list[str] | None = None, above: list[str] | None = None) -> str:
        below, above = below or [], above or []
        while True:
            if self._take("_"):
                below.append(self._script(index=True))
            elif self._take(r"\^T\b|\.T\b"):
                above.append(_TRANSPOSED)
            elif self._take(r"\^|\*\*"):
                above.append(self._take(r"-?1/2\b|[-+*](?![\w(])") or (self._take("-") or "") + self._script())
            elif self._take("'"):
                is_derivative = re.match(r"'*(\(|\s*=)", self._text[self._at :]) and self._text[self._at - 2].islower()
                above.append(r"\prime" if is_derivative else _TRANSPOSED)
            else:
                return f"_{{{','.join(below)}}}" * bool(below) + f"^{{{' '.join(above)}}}" * bool(above)

    def _script(self, index: bool = False) -> str:
        if opening := self._take(r"[({]"):
            return _joined(self.items(closing=_CLOSING.get(opening, "}")))
        if not (word := self._take(r"\d+\.\d+|[^\W_]+")):
            raise ValueError(self._text)
        return word if word[0].isdigit() or (index and len(word) == 2 and word not in SYMBOLS) else _name(word)

    def _take(self, pattern: str) -> str | None:
        if found := re.compile(pattern).match(self._text, self._at):
            self._at = found.end()
        return found[0] if found else None
