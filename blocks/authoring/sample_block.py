"""What the one-sample bases share: a copy of the block for each run, and checks on what it returns."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from ...framework import Array, Block, Mean, Report, Run, RunError, size_text
from ...framework.arrays import Shape
from ...framework.errors import EstiflowError, explain_in
from .class_checks import misspelt_methods, refuse_slips


class OneSample(Block, base=True):
    """Each run has its own copy of the block, so what a method keeps on `self` belongs to that run."""

    k = 0
    """The tick of the sample in hand."""
    _copies: list[Any]
    _place: tuple[Run, int]

    def __init_subclass__(cls, base: bool = False) -> None:
        super().__init_subclass__(base)
        refuse_slips(cls)

    def reset(self) -> None:
        """Set up whatever this run keeps on `self`. It is called once, before the first sample."""

    def findings(self) -> Mapping[str, float]:
        """Numbers about this run. The report gives their means over the runs, with 99% intervals."""
        return {}

    @cached_property
    def random(self) -> np.random.Generator:
        """This run's own random numbers, which follow from the graph's seed."""
        run, row = self._place
        return replace(run, runs=1, first=run.first + row).random("one sample").generators[0]

    def start(self, run: Run) -> None:
        for message in misspelt_methods(type(self)):
            self.warn(message)
        self._first_run = run.first
        self._copies = [self._copy_for(run, row) for row in range(run.runs)]
        for each in self._copies:
            each.reset()

    def report(self) -> Report:
        found = [each.findings() for each in self._copies]
        if not all(isinstance(each, Mapping) and all(map(_is_number, each.values())) for each in found):
            raise self._misuse("findings", "must return a dictionary with one number for each name")
        names = dict.fromkeys(name for each in found for name in each)
        return {name: Mean([each[name] for each in found if name in each], confidence=0.99) for name in names}

    def _copy_for(self, run: Run, row: int) -> Self:
        twin = copy.copy(self)
        for name in self.parameters:
            if isinstance(value := getattr(self, name), np.ndarray | list):
                setattr(twin, name, value.copy())
        twin._place = run, row
        return twin

    def _failure(self, error: Exception, tick: int, row: int) -> RunError:
        cause = error.cause if isinstance(error, EstiflowError) else explain_in(self, error)
        return RunError(f"at tick {tick} of run {self._first_run + row}, {cause}", tick=tick)

    def _misuse(self, method: str, cause: str) -> RunError:
        """For a wrong answer there is no traceback, so this names the line on which the method begins."""
        code = getattr(getattr(type(self), method), "__code__", None)
        where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        return RunError(f"`{method}` {cause}{where}")

    def _checked(self, method: str, name: str, value: Any, shape: Shape) -> Array:
        """`value` as a real array of that shape. A number will do for an array of one."""
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":
            raise self._misuse(method, f"gave {name} that is not an array of real numbers")
        if array.shape != shape and not (array.ndim == 0 and max(shape) == 1):
            raise self._misuse(method, f"gave {name} as {size_text(array.shape)}, but {size_text(shape)} is needed")
        return array.astype(float).reshape(shape)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiub")


def frozen(array: Array) -> Array:
    """A view that an author's `+=` cannot spoil for the other runs and blocks."""
    view = array.view()
    view.flags.writeable = False
    return view


def by_run(array: Array, runs: int) -> Array:
    """A port's array, read-only, with samples first and a row for every run."""
    return np.broadcast_to(array, (runs, *array.shape[1:])).swapaxes(0, 1)
