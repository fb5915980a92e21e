"""The parameter by which any block or subgraph stands for many copies, and the name `copy` in their settings."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..block import Block
from ..errors import InputError
from ..expressions.cost import in_batches
from ..expressions.evaluator import Evaluation, Setting
from ..limits import COPIES as _MOST
from ..parameters.declaration import Parameter
from ..parameters.kinds import Context, is_expression
from .subgraphs import BOUNDARIES, names_in, substitute

COPIES, NUMBER = "copies", "copy"
_DECLARED = Parameter(
    None, "It stands for so many copies; its other values may name `copy`, which counts from 1",
    at_least=1, at_most=_MOST, advanced=True, kind=int,
)  # fmt: skip
IN_TEXT = f"{{{NUMBER}}}"


def takes_copies(kind: type[Block]) -> bool:
    """A block's own parameter of that name comes first."""
    return COPIES not in kind.parameters and kind not in BOUNDARIES.values()


def parameters_of(kind: type[Block]) -> Mapping[str, Parameter]:
    """All that can be set on a block of this type."""
    return {**kind.parameters, COPIES: _DECLARED} if takes_copies(kind) else kind.parameters


def names_the_copy(setting: Setting | None, declared: Parameter, variables: Mapping[str, Setting]) -> bool:
    """A variable that is called `copy` comes first."""
    if setting is None or not is_expression(declared):
        return setting is not None and IN_TEXT in setting.text
    return NUMBER not in variables and NUMBER in names_in(setting.text)


def for_copy(setting: Setting, declared: Parameter, variables: Mapping[str, Setting], number: int) -> Setting:
    """The setting as one copy has it."""
    if not names_the_copy(setting, declared, variables):
        return setting
    if not is_expression(declared):
        return setting._replace(text=setting.text.replace(IN_TEXT, str(number)))
    return substitute(setting, {NUMBER: Setting(str(number), setting.place)})


def each_value(setting: Setting, context: Context, count: int) -> Array | None:
    """An expression's value in each copy, along a first axis. None if it is not that simple, as when it uses k."""

    def evaluation(numbers: Array) -> Evaluation:
        return Evaluation(context.variables, np.zeros(1), {} if NUMBER in context.variables else {NUMBER: numbers})

    def of(numbers: Array) -> Array:
        values = evaluation(numbers).of(setting)
        return np.broadcast_to(values, (len(numbers), *values.shape[1:]))

    try:
        (probe := evaluation(np.ones(1))).of(setting)
        values = None if probe.uses_k else in_batches(of, np.arange(1.0, count + 1), probe.cost)
    except InputError:  # each copy will be read by itself, and one with a mistake is then named
        return None
    if values is None or not np.isfinite(values).all():
        return None
    return values
