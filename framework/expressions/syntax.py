"""From typed text, in Python's or MATLAB's notation, to a Python syntax tree.

The text is rewritten token by token, so only these reach `ast`: numbers, names, brackets,
arithmetic and comparisons. What Python cannot spell is marked with operators that users cannot type:

    [a b; c d]  ->  {(a, b,), (c, d,)}      blocks to be joined
    a ^ b       ->  a ** ~b                 matrix power
    a .* b      ->  a % b                   product entry by entry
    name        ->  _name                   so that `lambda` is a name like any other
"""

import ast
import re
from dataclasses import dataclass, field
from functools import lru_cache

from .. import limits
from ..errors import InputError, excerpt

CHAIN_TOO_LONG = "it has too long a chain of operators or variables: group them in brackets, or use a matrix"

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]*)(?:
        (?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<transpose>\.T\b|\.?')
      | (?P<name>[^\W\d]\w*)
      | (?P<symbol>\*\*|\.[*/^]|[<>=!~]=|[-+*/@^<>()\[\],;\n])
      | (?P<other>.))""",
    re.VERBOSE,
)
_SPELLINGS = {"^": "**~", ".^": "**", ".*": "%", "./": "/", "~=": "!="}
_CURES = {"=": "; to compare, write ==", "&": "; for 'and', multiply comparisons", "|": "; for 'or', add comparisons"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\r": None})


@dataclass
class _Group:
    """The open text between a pair of brackets."""

    opener: str
    rows: list[list[str]] = field(default_factory=lambda: [[]])
    pending: list[str] = field(default_factory=list)
    matlab: bool = False

    def end_entry(self) -> None:
        if self.pending:
            self.rows[-1].append(" ".join(self.pending))
            self.pending = []

    def close(self) -> str:
        self.end_entry()
        rows = [",".join(row) for row in self.rows if row]
        if self.opener != "[":
            return f"({''.join(rows)})"
        if self.matlab or len(rows) > 1:
            return "{" + ",".join(f"({row},)" for row in rows) + "}"
        return f"[{''.join(rows)}]"


@lru_cache(maxsize=1024)
def parse(text: str) -> ast.expr:
    if not text.strip():
        raise InputError("the value is empty")
    limits.refuse_above(limits.EXPRESSION_CHARACTERS, len(text), "it", "characters")
    try:
        tree = ast.parse(_as_python(text.translate(_TYPOGRAPHY).strip()), mode="eval").body
    except SyntaxError as error:
        raise InputError("an operator or a value is missing") from error
    except (RecursionError, MemoryError) as error:
        raise InputError(CHAIN_TOO_LONG) from error
    return tree if text.isascii() else _restore_names(tree)


def _restore_names(tree: ast.expr) -> ast.expr:
    """Python would fold look-alike letters into one, so names beyond ASCII pass through it in hexadecimal."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id.startswith("x"):
            node.id = f"_{bytes.fromhex(node.id[1:]).decode()}"
    return tree


def _as_python(text: str) -> str:
    groups = [_Group("")]
    after_value = False
    for match in _TOKEN.finditer(text):
        kind, group = match.lastgroup, groups[-1]
        token = match.group(kind or 0)
        in_matrix = group.opener == "["
        if kind == "other":
            raise InputError(f"{token!r} has no meaning in an expression{_CURES.get(token, '')}")
        if token == "\n" and not (in_matrix and after_value):
            continue
        if in_matrix and after_value and _starts_entry(match):
            group.end_entry()
            group.matlab = True

        if token in ("(", "["):
            if len(groups) > limits.EXPRESSION_NESTING:
                raise InputError(f"its brackets are nested too deeply; the limit is {limits.EXPRESSION_NESTING}")
            groups.append(_Group(token))
        elif token in (")", "]"):
            if group.opener + token not in ("()", "[]"):
                raise InputError(f"'{token}' closes no bracket")
            groups.pop()
            groups[-1].pending.append(group.close())
        elif token == ",":
            if not group.pending:
                raise InputError("a value is missing before a comma")
            group.end_entry()
        elif token in (";", "\n"):
            if not in_matrix:
                raise InputError("';' separates rows only inside [ ]")
            group.end_entry()
            group.rows.append([])
            group.matlab |= token == ";"
        else:
            group.pending.append(_spell(kind, token))
        after_value = kind != "symbol" or token in (")", "]")
    if len(groups) > 1:
        raise InputError(f"'{groups[-1].opener}' is never closed")
    return groups[0].close()


def _starts_entry(match: re.Match[str]) -> bool:
    """MATLAB's rule: `[1 -2]` and `[a (b)]` have two entries, `[1 - 2]` has one."""
    if not match["space"]:
        return False
    if match["symbol"] in ("+", "-"):
        return not match.string[match.end() : match.end() + 1].isspace()
    return match.lastgroup in ("number", "name") or match["symbol"] in ("(", "[")


def _spell(kind: str | None, token: str) -> str:
    if kind == "number":
        if float(token) == float("inf"):
            raise InputError(f"{excerpt(token)} is too large a number")
        return repr(float(token))
    if kind == "name":
        return f"_{token}" if token.isascii() else f"x{token.encode().hex()}"
    return ".T" if kind == "transpose" else _SPELLINGS.get(token, token)
