"""The stand-in for a run's generator. It draws with numpy's own code, so the numbers are the same."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .native.transfers import DISTRIBUTIONS, DRAW
from .tape import Unrecordable
from .through_python import mapped, real, through_python
from .traced import FLOAT, Traced, apply, as_python, cast, lift, refusing, require, write


class Draws:
    def __init__(self, in_lane: Callable[[int], np.random.Generator]) -> None:
        self._in_lane = in_lane

    def __getattr__(self, name: str) -> Any:
        if name in ("shuffle", "spawn", "bytes", "bit_generator") or name.startswith("_"):
            raise Unrecordable(
                f"the generator's `{name}` cannot be recorded", "use `permutation`" * (name == "shuffle")
            )
        on_trial = getattr(np.random.default_rng(0), name)

        @refusing
        def draw(*args: Any, **kwargs: Any) -> Any:
            if name in _COMPILED:
                return _COMPILED[name](*args, **kwargs)
            return through_python(on_trial, args, kwargs, lambda lane: getattr(self._in_lane(lane), name))

        return draw


def _draw(distribution: str, size: Any, *parameters: Any, formula: Callable[..., Any] = lambda z: z) -> Any:
    parameters = tuple(cast(each, FLOAT) for each in parameters)
    shape = np.broadcast_shapes(*(each.shape for each in parameters))
    if size is not None:
        shape = np.broadcast_to(np.empty(shape), np.empty(mapped(real, size)).shape).shape
    count = int(np.prod(shape))
    numbers = Traced(write(DRAW, (DISTRIBUTIONS.index(distribution), count), (), shape), FLOAT)
    result = lift(formula(numbers, *parameters))
    return as_python(result) if size is None and not shape else Traced(result.slots, FLOAT)


def _scale(value: Any) -> Any:
    require(apply(np.greater_equal, value, 0) & apply(np.isfinite, value))
    return value


_COMPILED: dict[str, Callable[..., Any]] = {
    "random": lambda size=None: _draw("random", size),
    "standard_normal": lambda size=None: _draw("standard_normal", size),
    "standard_exponential": lambda size=None: _draw("standard_exponential", size),
    "uniform": lambda low=0.0, high=1.0, size=None: _draw(
        "random", size, low, high, formula=lambda u, low, high: low + _scale(high - low) * u
    ),
    "normal": lambda loc=0.0, scale=1.0, size=None: _draw(
        "standard_normal", size, loc, scale, formula=lambda z, loc, scale: loc + _scale(scale) * z
    ),
    "exponential": lambda scale=1.0, size=None: _draw(
        "standard_exponential", size, scale, formula=lambda z, scale: _scale(scale) * z
    ),
}
