"""Reading typed text as each kind of parameter."""

import operator
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Array, size_text
from ..errors import InputError, blame, excerpt, unknown
from ..expressions.cost import in_batches
from ..expressions.evaluator import Evaluation, Setting
from ..expressions.formula import Formula
from .checks import refuse_where
from .declaration import REQUIRED, Parameter, as_text
from .tuning import Tuner
from .varying import Varying

_COMPARISONS = {"at least": operator.ge, "above": operator.gt, "at most": operator.le, "below": operator.lt}
BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


class Context(NamedTuple):
    variables: Mapping[str, Setting]
    folder: Path
    """Where relative paths start."""
    block: str | None = None
    tuner: Tuner | None = None

    def place_of(self, setting: Setting | None) -> str | None:
        """Where to mend a value. If it only names a variable, that is where the variable is set."""
        if setting is None:
            return None
        return self.variables.get(setting.text.strip(), setting).place


class _Typed(NamedTuple):
    origin: Mapping[str, str | None]
    declared: Parameter
    setting: Setting
    context: Context


def read_parameter(name: str, declared: Parameter, setting: Setting | None, context: Context) -> Any:
    """The value that a block sees, from what the user typed or else the default."""
    if context.tuner and (context.block, name) in context.tuner.histories:
        return context.tuner.varying((context.block, name))
    origin = {"place": context.place_of(setting), "block": context.block, "parameter": name}
    if setting is None or not setting.text.strip():
        if declared.default is REQUIRED:
            raise InputError(f"it needs a value ({declared.help})", **origin)
        if declared.default is None:
            return None
        setting = Setting(as_text(declared.default))
    with blame(**origin):
        return _kind(declared).read(_Typed(origin, declared, setting, context))


def kind_text(declared: Parameter) -> str:
    """The kind and limits in words, for help and the reference."""
    words = _kind(declared).words or " or ".join(typing.get_args(declared.kind))
    return ", ".join([words, *(f"{relation} {limit:g}" for relation, limit in declared.limits.items())])


def is_expression(declared: Parameter) -> bool:
    """Whether its text may name variables."""
    return _kind(declared).read not in (_bool, _text, _path, _names, _choice)


def _varying(typed: _Typed) -> Varying:
    def checked(evaluation: Evaluation, values: Array, k: Array) -> Array:
        ticks = k if evaluation.uses_k else None
        refuse_where(~np.isfinite(values), ticks, f"'{excerpt(typed.setting.text)}' is not finite")
        for relation, limit in typed.declared.limits.items():
            outside = ~_COMPARISONS[relation](values, limit)
            if outside.any():
                worked_out = f" (from '{excerpt(typed.setting.text)}')" if evaluation.used else ""
                refuse_where(
                    outside, ticks, f"it must be {relation} {limit:.12g}, not {values[outside][0]:.12g}{worked_out}"
                )
        return values

    probe = Evaluation(typed.context.variables, np.zeros(1))
    unread = [probe.of(typed.setting)]

    def evaluate(k: Array) -> Array:
        if unread:  # a `Varying` begins by asking for tick 0
            return checked(probe, unread.pop(), k)
        evaluation = Evaluation(typed.context.variables, k)
        return checked(evaluation, evaluation.of(typed.setting), k)

    cost, constant = probe.cost, not probe.uses_k

    def at_each(k: Array) -> Array:
        values = evaluate(k)
        return np.broadcast_to(values, (len(k), *values.shape[1:]))

    return Varying(evaluate if constant else lambda k: in_batches(at_each, k, cost), constant, typed.origin, cost)


def _formula(typed: _Typed) -> Formula:
    return Formula(typed.setting, typed.context.variables, typed.origin)


def _array(typed: _Typed) -> Array:
    value = _varying(typed)
    if not value.constant:
        raise InputError("it is fixed for the run, so it cannot depend on k")
    return value.first


def _float(typed: _Typed) -> float:
    value = _array(typed)
    if value.size != 1:
        raise InputError(f"expected a number, not {size_text(value.shape)}")
    return float(value.item())


def _floats(typed: _Typed) -> list[float]:
    values = _array(typed)
    if values.squeeze().ndim > 1 or not values.size:
        raise InputError(f"expected a list of numbers, not {size_text(values.shape)}")
    return [float(value) for value in values.ravel()]


def _whole(number: float) -> int:
    if abs(number - round(number)) > 1e-9:
        raise InputError(f"expected a whole number, not {number:g}")
    if abs(number) >= 2**63:
        raise InputError(f"{number:g} is too large")
    return round(number)


def _int(typed: _Typed) -> int:
    rounded = _whole(_float(typed))
    return int(_text(typed)) if _text(typed).isdecimal() else rounded  # a long seed keeps every digit


def _bool(typed: _Typed) -> bool:
    if _text(typed).lower() not in BOOLEANS:
        raise InputError(f"expected true or false, not '{excerpt(typed.setting.text)}'")
    return BOOLEANS[_text(typed).lower()]


def _text(typed: _Typed) -> str:
    return typed.setting.text.strip()


def _path(typed: _Typed) -> Path:
    try:
        return typed.context.folder / Path(_text(typed)).expanduser()
    except RuntimeError as error:
        raise InputError(f"there is no home folder for '{excerpt(_text(typed))}'") from error


def _names(typed: _Typed) -> list[str]:
    text = _text(typed)
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    return [name.strip().strip("\"'") for name in text.split(",") if name.strip()]


def _choice(typed: _Typed) -> str:
    choices = typing.get_args(typed.declared.kind)
    if _text(typed) not in choices:
        raise unknown("choice", _text(typed), choices)
    return _text(typed)


class _Kind(NamedTuple):
    words: str
    read: Callable[[_Typed], Any]


_KINDS: dict[Any, _Kind] = {
    float: _Kind("number", _float),
    int: _Kind("whole number", _int),
    bool: _Kind("true or false", _bool),
    str: _Kind("text", _text),
    Path: _Kind("file", _path),
    list[float]: _Kind("numbers", _floats),
    list[int]: _Kind("whole numbers", lambda typed: [_whole(number) for number in _floats(typed)]),
    list[str]: _Kind("names, comma-separated", _names),
    Array: _Kind("array", _array),
    Varying: _Kind("array, may use k", _varying),
    Formula: _Kind("formula", _formula),
    Literal: _Kind("", _choice),
}


def _kind(declared: Parameter) -> _Kind:
    key = Literal if typing.get_origin(declared.kind) is Literal else declared.kind
    if key not in _KINDS:
        raise TypeError(f"{declared.kind} is not a kind of parameter")
    return _KINDS[key]
