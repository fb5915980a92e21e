"""Many trials for the price of one, where only the matrices of a filter's model are free.

Planning a graph takes longer than filtering a short log. But a model's matrices may change with the tick, and are then
worked out for many ticks at once. So the model is described once more, with trial number k's values at tick k. A filter
that has a method `__likelihoods__` then goes over the frame that it was last given, under each of them.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..engine.node import Node
from ..errors import InputError
from ..frame import Frame
from ..parameters.varying import Varying
from ..wiring import Wiring
from .dependence import Use, model_sources, upstream, uses_of


class ManyModels:
    def __init__(self, uses: Sequence[Use], start: Mapping[str, Array]) -> None:
        self._values = {name: value[None] for name, value in start.items()}
        self._uses = uses
        self._likelihoods: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, node: Node, frame: Frame, start: Mapping[str, Array]) -> "ManyModels | None":
        """For a filter that has just run with the `start` values. None if it or its graph does not allow this."""
        hook = vars(type(node.block)).get("__likelihoods__")  # a subclass may filter otherwise
        models, needed = model_sources(node), upstream([node])
        uses = uses_of(start, needed)
        if (
            not hook
            or len(models) != 1
            or any(use.node not in models or use.declared.kind is not Varying for use in uses)
        ):
            return None
        (model,) = models
        others = [edge.source for each in needed - {node} for edge in each.edges]
        is_built_in = type(model.block).__module__.startswith("estiflow.")  # another may look only at tick 0
        if not is_built_in or model.inputs or node.members is not None or model in others or node in others:
            return None
        many, block = cls(uses, start), copy.copy(model.block)
        try:
            for use in uses:
                origin = {"block": model.name, "parameter": use.parameter}
                setattr(block, use.parameter, Varying(partial(many._at, use), False, origin))
            (port,) = block.describe(Wiring({})).values()
            many._likelihoods = hook(node.block, frame, port)
        except InputError:
            return None
        return many if many._likelihoods else None

    def likelihoods(self, values: Mapping[str, Array]) -> Array:
        """For each row of the values. Raises `InputError` if any is refused."""
        assert self._likelihoods
        self._values = dict(values)
        with np.errstate(all="ignore"):
            return self._likelihoods(np.arange(len(next(iter(values.values())))))

    def _at(self, use: Use, k: Array) -> Array:
        values = use.values({name: self._values[name][k] for name in use.variables})
        if not use.allows(values).all():
            raise InputError("it is beyond its limits")
        return values
