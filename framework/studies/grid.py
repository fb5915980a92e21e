"""The cells of a sweep: every combination of the values of some names."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any

from .. import limits
from ..errors import InputError, excerpt
from ..expressions.evaluator import Setting
from ..graph.document import RUN_OPTIONS, Document
from ..parameters.declaration import as_text

MOST_CELLS = 100_000


class Grid:
    def __init__(self, document: Document, over: Mapping[str, Iterable[Any] | str]) -> None:
        """Values are given one by one, or as the text that `parse_values` reads."""
        if not over:
            raise InputError("there is nothing to sweep: name a variable or a block.parameter, and its values")
        self.document = document
        self.values = {name: _texts(name, values) for name, values in over.items()}
        limits.refuse_above(MOST_CELLS, math.prod(map(len, self.values.values())), "the sweep", "cells")
        self.cells = list(itertools.product(*self.values.values()))
        """The last name changes fastest."""
        self.document_of(self.cells[0])  # refuses an unknown name

    def document_of(self, cell: tuple[str, ...]) -> Document:
        shared = self.document  # only what a value can change is copied
        blocks = {name: replace(entry, settings=dict(entry.settings)) for name, entry in shared.blocks.items()}
        document = replace(shared, variables=dict(shared.variables), options=dict(shared.options), blocks=blocks)
        for name, text in zip(self.values, cell, strict=True):
            setting = Setting(text, f"sweep over {name}")
            if name in RUN_OPTIONS and name not in document.variables:
                document.options[name] = setting
            else:
                document.assign(name, setting)
        return document

    def one_for_each_value(self) -> list[Document]:
        """Few documents, which between them have every swept value."""
        columns = self.values.values()
        cells = (tuple(each[min(row, len(each) - 1)] for each in columns) for row in range(max(map(len, columns))))
        return list(map(self.document_of, cells))


def _texts(name: str, values: Iterable[Any] | str) -> list[str]:
    try:
        if not isinstance(values, Iterable):
            raise InputError(f"expected a list of values, not {values!r}")
        texts = parse_values(values) if isinstance(values, str) else [as_text(value) for value in values]
        if not texts:
            raise InputError("it has no values")
    except InputError as error:
        raise InputError(error.cause, place=f"sweep over {name}") from None
    return list(dict.fromkeys(texts))


def parse_values(text: str) -> list[str]:
    """Values between commas. Those in brackets or quotes stay whole, and `0:0.1:0.5` is a range as in MATLAB."""
    values, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text.strip().removesuffix(","), re.DOTALL):
        depth += (token in "[(") - (token in "])")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise InputError(f"the brackets in '{excerpt(text)}' do not match")
    if values != [""] and not all(map(str.strip, values)):
        raise InputError('a value is missing between two commas; write "" for an empty one')
    return [each for value in values if value.strip() for each in _expanded(value.strip())]


def _expanded(value: str) -> list[str]:
    if len(value) > 1 and value[0] == value[-1] == '"':
        return [value[1:-1]]
    try:
        numbers = [Decimal(part) for part in value.split(":")]  # so that 0.1 + 0.2 is 0.3
    except InvalidOperation:
        return [value]
    if len(numbers) not in (2, 3) or not all(number.is_finite() and abs(number.adjusted()) < 300 for number in numbers):
        return [value]
    first, step, last = numbers if len(numbers) == 3 else (numbers[0], Decimal(1), numbers[1])
    if not step or (last - first) / step < 0:
        raise InputError(f"the range {value} is empty: it is first:step:last")
    count = int((last - first) / step) + 1
    limits.refuse_above(MOST_CELLS, count, f"the range {value}", "values")
    return [format((first + index * step).normalize(), "f") for index in range(count)]
