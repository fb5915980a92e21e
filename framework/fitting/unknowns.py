"""From the names that the user has freed to the space that is searched."""

from collections.abc import Collection, Iterable

import numpy as np

from ..arrays import Array, size_text
from ..engine.plan import make_plan
from ..errors import InputError, blame, unknown
from ..expressions.evaluator import Evaluation, Setting
from ..expressions.formula import Formula
from ..graph.document import Document
from ..graph.subgraphs import block_class
from ..parameters.checks import as_covariances
from ..parameters.declaration import REQUIRED, Parameter, as_text
from ..parameters.varying import Covariances, Varying
from .coordinates import Coordinates, Covariance, OneLimit, Probabilities, TwoLimits
from .dependence import Use, drawn_name

_NUDGE = 1e-6
_ELSEWHERE = 0.7321  # times the other free names: a limit that rests on their starting values is none


def is_continuous(declared: Parameter) -> bool:
    return declared.kind in (float, list[float], Array, Varying)


def unused_name(wanted: str, taken: Collection[str]) -> str:
    return wanted if wanted not in taken else unused_name(f"{wanted}_", taken)


def as_variable(document: Document, name: str) -> str:
    """The variable that a free name stands for. A 'block.parameter' is given one of its own."""
    block, dot, parameter = name.partition(".")
    if not dot:
        if name not in document.variables:
            holders = [f"{each}.{name}" for each, entry in document.blocks.items() if name in entry.settings]
            if holders:
                raise InputError(f"there is no variable '{name}'; to fit a block's parameter, free {holders[0]}")
            raise unknown("variable", name, document.variables)
        return name
    entry = document.blocks.get(block)
    given = entry.settings.get(parameter) if entry else None
    variable = unused_name(f"{block}_{parameter}", document.variables)
    document.assign(name, Setting(variable))
    declared = block_class(document.blocks[block].type_name, document.subgraphs).parameters.get(parameter)
    with blame(block=block, parameter=parameter):
        if declared and declared.kind is Formula:
            raise InputError("it is a formula: give the numbers in it names, as variables, and free those")
        if not (declared and is_continuous(declared)):
            raise InputError("only real numbers can be fitted: to try whole numbers or choices, use a sweep")
        if not (given and given.text.strip()):
            if declared.default in (None, REQUIRED):
                raise InputError(f"it has no value to start from: give it one, as with --set {name}=1")
            given = Setting(as_text(declared.default))
    document.variables[variable] = given
    return variable


def starting_value(document: Document, name: str, variable: str) -> Array:
    evaluation = Evaluation(document.variables, np.zeros(1))
    value = evaluation.variable(variable)[0, ...]
    if evaluation.uses_k:
        raise InputError(f"'{name}' changes with k: give the numbers in it names, as variables, and free those")
    if value.ndim > 2 or not value.size or not np.isfinite(value).all():
        raise InputError(f"'{name}' must be a number, a vector or a matrix, and finite, to be fitted")
    return value.astype(float)


class Unknown:
    """A free name, and what the parameters that use it allow."""

    def __init__(self, document: Document, name: str, variable: str, uses: Iterable[Use], noted: Covariances) -> None:
        self._document, self._name, self._variable = document, name, variable
        self._value = starting_value(document, name, variable)
        self._uses = [use for use in uses if variable in use.variables]
        others = {other for use in self._uses for other in use.variables} - {variable}
        self._others = {other: _ELSEWHERE * starting_value(document, other, other)[None] for other in others}
        self._sizes = [
            noted.get((use.node.name, use.parameter))
            or noted.get((drawn_name(use.node), use.parameter))
            or noted.get((None, use.parameter))
            for use in self._uses
        ]
        """For each use that is a covariance, its size."""
        for use in self._uses:
            if not is_continuous(use.declared) and use.declared.kind is not Formula:
                cause = f"it takes a whole number, so '{name}' cannot be fitted: use a sweep"
                raise InputError(cause, block=use.node.name, parameter=use.parameter)

    def coordinates(self, full: bool) -> Coordinates:
        """Zeros in a matrix, a covariance or probabilities stay zeros, unless all the entries are to be `full`."""
        value = self._in_full() if full else self._value
        is_square = value.ndim == 2 and value.shape[0] == value.shape[1] > 1
        low, high, of_covariance = self._limits(value, is_square)
        given = (value != 0) | full
        if is_square and of_covariance and _is_covariance(value):
            return Covariance(value, given if given.any() else np.eye(len(value), dtype=bool))
        if low == 0 and self._must_add_up():
            return Probabilities(value, given)
        keeps_zeros = given.any() and (of_covariance or value.squeeze().ndim == 2)
        chosen = np.asarray(given if keeps_zeros else np.ones(value.shape, bool))
        if np.isfinite([low, high]).all():
            return TwoLimits(value, chosen, low, high)
        if np.isfinite([low, high]).any():
            return OneLimit(value, chosen, *((low, 1) if low > -np.inf else (high, -1)))
        return Coordinates(value, chosen)

    def _in_full(self) -> Array:
        """A covariance that is typed as a number or as its diagonal is written out."""
        sizes, value = {size for size in self._sizes if size}, self._value
        if value.squeeze().ndim == 2 or max(sizes, default=1) == 1:
            return value
        whole = all(use.node.entry.settings[use.parameter].text.strip() == self._variable for use in self._uses)
        if len(sizes) > 1 or not whole or None in self._sizes:
            raise InputError(f"'{self._name}' is {size_text(value.shape)}: to fit a full matrix, type it as one")
        return np.diag(np.broadcast_to(value.ravel(), sizes.pop()))

    def _limits(self, value: Array, is_square: bool) -> tuple[float, float, bool]:
        """The limits on every entry, and whether a covariance sets one.

        The name may be deep in an expression, such as 1 - p. So each likely limit is tried from both sides.
        """
        uses = [use for use in self._uses if is_continuous(use.declared)]
        likely = np.array(sorted({0.0, 1.0, *(limit for use in uses for limit in use.declared.limits.values())}))
        nudges = _NUDGE * np.maximum(np.abs(likely), 1)
        tried = np.multiply.outer(np.concatenate([likely - nudges, likely + nudges]), np.ones(value.shape))
        allowed, of_covariance, is_even = np.ones((2, len(likely)), bool), False, len(uses) == len(self._uses)
        nonzero = np.where(value == 0, 1.0, value)
        for use, size in zip(self._uses, self._sizes, strict=True):
            probes = np.concatenate([tried * np.eye(len(value)) if size and is_square else tried, [nonzero, -nonzero]])
            try:
                values = use.values({self._variable: probes, **self._others}) if use in uses else None
            except InputError:  # as for a singular matrix. The search will find the limits by being refused.
                values = None
            if values is None or len(values) < len(probes):
                is_even = False
                continue
            allowed &= use.allows(values[:-2]).reshape(2, -1)
            is_even &= np.array_equal(*values[-2:])
            if size:
                variances = np.diagonal(values, 0, 1, 2) if values.shape[1:] == (size, size) else values
                positive = (variances.reshape(len(values), -1)[:-2] >= 0).all(axis=1).reshape(2, -1)
                allowed &= positive
                of_covariance |= bool((positive[1] > positive[0])[likely == 0].any())
        below, above = allowed
        lows, highs = likely[above & ~below & (likely <= value.min())], likely[below & ~above & (likely >= value.max())]
        # A standard deviation's sign would be left to chance.
        low = lows.max(initial=0.0 if is_even and value.size == 1 and value.min() >= 0 else -np.inf)
        return float(low), float(highs.min(initial=np.inf)), of_covariance

    def _must_add_up(self) -> bool:
        """Whether its rows add up to 1, and the graph is refused if they add up to less."""
        value, variables = self._value, self._document.variables
        if value.size < 2 or np.abs(value.sum(axis=-1) - 1).max() > 1e-6:
            return False
        given, variables[self._variable] = variables[self._variable], Setting(as_text(0.9 * value))
        try:
            make_plan(self._document, lambda _: None)
        except InputError:
            return True
        finally:
            variables[self._variable] = given
        return False


def _is_covariance(value: Array) -> bool:
    try:
        as_covariances(value[None], None)
    except InputError:
        return False
    return True
