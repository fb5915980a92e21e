"""Names and comments. This is the only way by which a user's text gets into C."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Container, Iterable
from functools import lru_cache

WIDTH = 116

_KEYWORDS = (
    "auto break case char const continue default do double else enum extern float for goto if inline int long "
    "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while "
    "asm typeof bool true false real self memcpy NAN INFINITY isnan isinf isfinite linux unix "
    "NULL EOF errno stdin stdout stderr"
)
_LIBRARY = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp exp2 expm1 log log2 log10 log1p sqrt cbrt "
    "pow hypot fabs floor ceil trunc rint round copysign fmod fmin fmax remainder frexp ldexp erf erfc gamma"
)
RESERVED = frozenset({*_KEYWORDS.split(), *_LIBRARY.split(), *(f"{name}f" for name in _LIBRARY.split())})


@lru_cache(maxsize=1024)
def identifier(name: str) -> str:
    """ASCII that starts with a letter. An accent is dropped, and any other letter becomes its code."""
    plain = "".join(x for x in unicodedata.normalize("NFKD", name) if not unicodedata.combining(x))
    spelt = "".join(x if x.isascii() else f"u{ord(x):04x}" if x.isalnum() else "_" for x in plain)
    words = "_".join(re.findall(r"[A-Za-z0-9]+", spelt))
    return words if words[:1].isalpha() else f"n{words}"


def unused_name(wanted: str, taken: Container[str]) -> str:
    names = itertools.chain([wanted], (f"{wanted}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken and name not in RESERVED)


def inert(text: str) -> str:
    """One line that cannot end a comment, begin another, hold a trigraph or join the next line to itself."""
    line = "".join(x if x.isprintable() else " " for x in text)
    line = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line)
    return re.sub(r"\\(?=\s|$)", r"\\.", line).rstrip()


def comment(paragraphs: Iterable[str]) -> list[str]:
    """A paragraph that begins with a space is not wrapped."""
    lines = [
        inert(line)
        for each in paragraphs
        for line in ([each] if each[:1] in " " else textwrap.wrap(each, WIDTH - 10, break_on_hyphens=False))
    ]
    if len(lines) == 1:
        return [f"/* {lines[0]} */"]
    return ["/*", *(f" * {line}".rstrip() for line in lines), " */"] if lines else []


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def block(head: str, body: Iterable[str]) -> list[str]:
    return [f"{head} {{", *indented(body), "}"]


def without_comments(text: str) -> str:
    return re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)


def names_in(lines: Iterable[str]) -> set[str]:
    return set(re.findall(r"\b[A-Za-z_]\w*", without_comments("\n".join(lines))))


def folded(line: str) -> list[str]:
    """A long line of code, broken at its spaces."""
    if len(line) <= WIDTH or line.lstrip()[:2] in ("/*", "* "):
        return [line]
    further = " " * (len(line) - len(line.lstrip()) + 8)
    return textwrap.wrap(line, WIDTH, subsequent_indent=further, break_long_words=False, break_on_hyphens=False)
