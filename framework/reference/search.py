"""Finding a block by what an engineer would call it."""

import difflib
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ..block import Block
from ..titles import title_of
from .declarations import alias_of, explanation, summary
from .vocabulary import MEANINGS

_KEYWORDS = re.compile(r"^Keywords:(.*?)(?:\n\s*\n|\Z)", re.MULTILINE | re.DOTALL)
_ENDING = re.compile(r"(?<=\w{3})(ing|ed|(?<!s)s)$")
_EXACT, _IN_NAME, _BEGINS_NAME, _IN_SUMMARY, _IN_HELP, _WITHIN_NAME = range(6)

Words = tuple[str, ...]


class _Entry(NamedTuple):
    names: list[Words]
    """Its type, its title and its keywords."""
    initials: Words
    summary: Words
    help: Words


_entries: WeakKeyDictionary[type[Block], _Entry] = WeakKeyDictionary()


def search(blocks: Sequence[type[Block]], typed: str) -> list[type[Block]]:
    """The blocks that fit, the best first. An alias leads to the block that it names."""
    words = _words(typed)
    if found := _found(blocks, words):
        return found
    words = tuple(word if _found(blocks, (word,)) else _respelt(blocks, word) for word in words)
    by_one_word = (block for word in words for block in _found(blocks, (word,), worst=_IN_NAME))
    return _found(blocks, words) or list(dict.fromkeys(by_one_word))


def listed(block: type[Block], blocks: Sequence[type[Block]]) -> type[Block]:
    original = alias_of(block)
    return original if original and original in blocks else block


def is_of_a_paper(block: type[Block]) -> bool:
    """Other things being equal, the general blocks come before these."""
    return block.__module__.startswith("estiflow.plugins.")


def _found(blocks: Sequence[type[Block]], words: Words, worst: int = _WITHIN_NAME) -> list[type[Block]]:
    meanings = list(_meanings(words))

    def ranks(block: type[Block]) -> Iterator[tuple[float, int, int]]:
        if (fit := _fit(_entry(block), words)) is not None:
            yield fit, 0, 0
        for order, (whole, meaning) in enumerate(meanings):
            if (fit := _fit(_entry(block), meaning)) is not None and fit <= _BEGINS_NAME:
                yield (_EXACT if whole else _BEGINS_NAME) + 0.5, order, fit

    best = {block: rank for block in blocks if words and (rank := min(ranks(block), default=None))}
    best = {block: rank for block, rank in best.items() if rank[0] <= worst}
    ordered = sorted(
        best, key=lambda block: (best[block], bool(alias_of(block)), is_of_a_paper(block), len(block.type_name))
    )
    return list(dict.fromkeys(listed(block, blocks) for block in ordered))


def _meanings(words: Words) -> Iterator[tuple[bool, Words]]:
    """What the words may stand for, and whether they are all of a term, or only its beginning or a part."""
    terms = _terms()
    yield from ((True, meaning) for meaning in terms.get(words, ()))
    for term, meanings in terms.items():
        for meaning in meanings:
            if len("".join(words)) > 2 and " ".join(term).startswith(" ".join(words)):
                yield False, meaning
            elif set(term) < set(words):  # "markov dropout", "ekf observer"
                yield False, (*meaning, *(word for word in words if word not in term))


def _fit(entry: _Entry, words: Words) -> int | None:
    """The place of the word that is furthest from the name. None if one is nowhere."""
    if any("".join(name) == "".join(words) for name in entry.names):
        return _EXACT
    names = [word for name in (*entry.names, entry.initials) for word in name]

    def place(word: str) -> int | None:
        if word in names:
            return _IN_NAME
        for where, texts in ((_BEGINS_NAME, names), (_IN_SUMMARY, entry.summary), (_IN_HELP, entry.help)):
            if any(text.startswith(word) for text in texts):
                return where
        return _WITHIN_NAME if word in " ".join(entry.names[0]) else None

    places = [found for word in words if (found := place(word)) is not None]
    return max(places) if len(places) == len(words) else None


def _respelt(blocks: Sequence[type[Block]], word: str) -> str:
    phrases = [*(name for block in blocks for name in _entry(block).names), *_terms()]
    known = sorted({each for phrase in phrases for each in phrase if each[0] == word[0]})
    return next(iter(difflib.get_close_matches(word, known, 1, 0.75)), word)


def _entry(block: type[Block]) -> _Entry:
    if block not in _entries:
        _entries[block] = _read_entry(block)
    return _entries[block]


def _read_entry(block: type[Block]) -> _Entry:
    name, text = _words(block.type_name), explanation(block)
    initials = ("".join(word[0] for word in name),) * (len(name) > 2)
    keywords = [_words(keyword) for line in _KEYWORDS.findall(text) for keyword in line.split(",")]
    rest = " ".join([text, *(f"{name} {each.help}" for name, each in block.parameters.items() if not each.advanced)])
    return _Entry(
        [name, _words(title_of(block)), *keywords], initials, _words(f"{block.category} {summary(block)}"), _words(rest)
    )


@lru_cache
def _terms() -> dict[Words, list[Words]]:
    return {_words(term): list(map(_words, meanings)) for term, meanings in MEANINGS.items()}


def _words(text: str) -> Words:
    return tuple(_ENDING.sub("", word) for word in re.findall(r"[^\W_]+", text.lower().replace("\u221e", " inf")))
