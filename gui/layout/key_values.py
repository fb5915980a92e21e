"""The values that a block shows on the canvas. No Qt here."""

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...framework import Varying
from ...framework.engine.node import Node
from ...framework.graph.copies import names_the_copy
from ...framework.parameters.declaration import REQUIRED, Parameter, as_text

_MOST_ENTRIES = 3
_LONGEST_FORMULA = 24


def key_values(node: Node) -> list[str]:
    """Those that were set, the required ones first. Failing that, the first default that does something."""
    declared, values = type(node.block).parameters, vars(node.block)
    settings = node.template or node.entry.settings
    names = [name for name in declared if name in settings and settings[name].text.strip()]
    if not names and node.outputs:
        return [f"{name} = {as_text(each.default)}" for name, each in declared.items() if _is_telling(each)][:1]
    names.sort(key=lambda name: _rank(declared[name]))
    variables = node.context.variables
    texts = []
    for name in names:
        setting, value = settings[name], values.get(name)
        if node.count and names_the_copy(setting, declared[name], variables):
            value = None
        elif isinstance(value, Varying) or node.inner:  # a formula tells more than the name of its variable
            setting = variables.get(setting.text.strip(), setting)
        texts.append(_text(name, value, " ".join(setting.text.split())))
    return texts


def _is_telling(declared: Parameter) -> bool:
    default = declared.default
    return not declared.advanced and isinstance(default, Real) and not isinstance(default, bool) and default != 0


def _rank(declared: Parameter) -> tuple[bool, ...]:
    return declared.advanced, declared.default is not REQUIRED, declared.kind is str, declared.kind is bool


def _text(name: str, value: Any, typed: str) -> str:
    """A number in place of the variable that gives it, and a size in place of a matrix."""
    if isinstance(value, bool):
        return name if value else f"not {name}"
    if isinstance(value, Path):
        return f"{name} = {value.name}"
    if isinstance(value, Varying) and not value.constant:
        is_short = not value.shape or len(typed) <= _LONGEST_FORMULA
        return f"{name} = {typed}" if is_short else f"{name}(k): {_size(value.shape)}"
    value = value.first if isinstance(value, Varying) else value
    is_list = isinstance(value, list | tuple) and all(isinstance(each, Real) for each in value)
    array = np.asarray(value) if is_list or isinstance(value, Real | np.ndarray) else np.empty(0)
    if array.dtype.kind not in "iuf" or not array.size:
        return f"{name} = {typed}"
    if array.size > _MOST_ENTRIES or (array.ndim > 1 and len(array) > 1):
        return f"{name}: {_size(array.shape)}"
    entries = " ".join(str(each) if isinstance(each, int) else f"{each:.5g}" for each in array.ravel().tolist())
    return f"{name} = {entries}" if array.size == 1 else f"{name} = [{entries}]"


def _size(shape: tuple[int, ...]) -> str:
    return "\u00d7".join(map(str, shape)) + " values" * (len(shape) == 1)
