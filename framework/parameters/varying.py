"""Arrays that may change with the tick."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..arrays import Array, Shape, size_text
from ..errors import InputError, blame
from ..expressions.algebra import check_size
from ..expressions.cost import spend_on_matrix
from .checks import as_covariances

Covariances = dict[tuple[str | None, str | None], int]
"""The size of each parameter that is read as a covariance, by its block, if that is known, and its name."""
_NOTED: ContextVar[Covariances | None] = ContextVar("covariances", default=None)


@contextmanager
def noting_covariances() -> Iterator[Covariances]:
    """No declaration says that a parameter is one: its block just asks for it so."""
    token = _NOTED.set(noted := Covariances())
    try:
        yield noted
    finally:
        _NOTED.reset(token)


class Varying:
    """A number, vector or matrix that may depend on the tick `k`.

    As a parameter's annotation, it lets the user's expression name `k`.
    """

    def __init__(
        self, evaluate: Callable[[Array], Array], constant: bool, origin: Mapping[str, str | None], cost: int = 1
    ) -> None:
        self.constant = constant
        self._cost = cost  # operations a tick
        self._evaluate = evaluate
        self._origin = origin  # place, block and parameter, for errors
        self._first = self._at(np.zeros(1, dtype=int))
        self.shape: Shape = self._first.shape[1:]

    @classmethod
    def fixed(cls, value: Array, parameter: str | None = None) -> Varying:
        """A constant, so that it can be sized in the same ways. Errors name `parameter`."""
        return cls(lambda _: value[None], True, {"parameter": parameter})

    @classmethod
    def of_copies(cls, values: Array, origin: Mapping[str, str | None]) -> Varying:
        """A constant whose first axis runs over a block's copies, in place of the ticks."""
        return cls(lambda _: values, True, origin)

    @classmethod
    def combined(cls, function: Callable[..., Array], *values: Varying) -> Varying:
        """`function` of several, which is given each one's values at many ticks along a first axis."""

        def evaluate(k: Array) -> Array:
            return function(*(value.at(k) for value in values))

        return cls(evaluate, all(value.constant for value in values), {}, sum(value._cost for value in values))

    @property
    def first(self) -> Array:
        """Its value at tick 0."""
        return self._first[0, ...]

    def at(self, k: Array) -> Array:
        """Its values at the ticks `k`, along a first axis that has length 1 if it is constant."""
        return self._first if self.constant else self._at(k)

    def map(self, change: Callable[[Array], Array]) -> Varying:
        """The result of `change`, which is given the values at many ticks along a first axis."""
        return Varying(lambda k: change(self.at(k)), self.constant, self._origin, self._cost)

    def vector(self, size: int | None = None, because: str = "") -> Varying:
        """As a vector. A single number stands for every one of `size` entries."""
        if sum(length != 1 for length in self.shape) > 1 or 0 in self.shape:
            raise self._refusal(f"expected a vector, not {size_text(self.shape)}")
        length = self.first.size
        if size is not None and length not in (1, size):
            raise self._misfit((size,), because)
        return self.map(lambda values: values.reshape(-1, length) * np.ones(size or length))

    def matrix(self, size: int) -> Varying:
        """As a matrix. A number is that multiple of the identity of `size`, and a vector is a row."""
        if len(self.shape) > 2 or 0 in self.shape:
            raise self._refusal(f"expected a matrix, not {size_text(self.shape)}")
        if not self.shape:
            return self.map(lambda values: values[:, None, None] * _identity(size))
        return self.map(lambda values: values[:, None, :]) if len(self.shape) == 1 else self

    def covariance(self, size: int, because: str = "") -> Varying:
        """As a covariance. A number is that multiple of the identity, and a vector is the diagonal."""
        if self.first.size == 1 or self.shape in ((size,), (size, 1), (1, size)):
            square = self.vector(size).map(lambda diagonals: diagonals[:, :, None] * _identity(size))
        elif self.shape == (size, size):
            square = self
        else:
            raise self._misfit((size, size), because)

        with blame(**self._origin):
            spend_on_matrix(size)
        if (noted := _NOTED.get()) is not None:
            noted[self._origin.get("block"), self._origin.get("parameter")] = size

        def checked(k: Array) -> Array:
            values = square.at(k)
            if self.constant and len(values) > 1:
                return as_covariances(values, np.arange(len(values)) + 1, "in copy")
            return as_covariances(values, None if self.constant else k)

        return Varying(checked, self.constant, self._origin, self._cost)

    def _at(self, k: Array) -> Array:
        with blame(**self._origin):
            return np.require(self._evaluate(k), float, ["C", "W"])

    def _misfit(self, needed: Shape, because: str) -> InputError:
        cause = f"it is {size_text(self.shape)}, but {size_text(needed)} is needed"
        return self._refusal(f"{cause} because {because}" if because else cause)

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, **self._origin)


def _identity(size: int) -> Array:
    check_size((size, size))
    return np.eye(size)
