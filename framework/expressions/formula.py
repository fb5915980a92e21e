"""An expression that is a function of arguments which its block names, such as the state."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..errors import blame
from .evaluator import Evaluation, Setting


class Formula:
    """As a parameter's annotation, it leaves the user's expression for the block to evaluate."""

    def __init__(self, setting: Setting, variables: Mapping[str, Setting], origin: Mapping[str, str | None]) -> None:
        self.variables = variables.keys()
        """The names that the graph has taken."""
        self._setting, self._variables, self._origin = setting, variables, origin

    def of(self, arguments: Mapping[str, Array]) -> Array:
        """Its value for these numbers or `Term`s, which must include `k`."""
        return self.of_each({name: value[None] for name, value in arguments.items()})[0, ...]

    def of_each(self, arguments: Mapping[str, Array]) -> Array:
        """The same for many cases along a first axis, which has length 1 where they share a value."""
        evaluation = Evaluation(self._variables, np.zeros(1), arguments)
        with blame(**self._origin):
            return evaluation.of(self._setting)
