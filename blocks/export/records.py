"""The recorded part of a one-sample block as two C functions, with all its branches and all that it may keep."""

from __future__ import annotations

import linecache
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, Claim
from ...framework.errors import excerpt
from ...framework.export.c.records import Layout, record_lines, slots_read
from ...framework.export.c.text import block, names_in
from ...framework.export.c.unit import Unit, Untranslatable
from ...framework.tracing.branches import TOO_MANY_FORMS, Branch, End, Explorer, Failure, Place, note_warning
from ...framework.tracing.isolation import Watches
from ...framework.tracing.population import Population
from ...framework.tracing.sample import Field, Sample
from ...framework.tracing.tape import Unrecordable
from .arrays import WORK, Arrays, Held
from .steps import Recorded

MEMORY, STRUCTURE = f"{WORK}memory", f"{WORK}structure"
_MOST_STRUCTURES = 64


def _ignore(*_: object) -> None:
    pass


class _NoClaim(NamedTuple):
    """In C nobody hears of a caveat, except through the warning that goes with it."""

    caveats: tuple[()] = ()
    add: Callable[..., None] = _ignore


class Recording:
    """`halves` has the block's part in each phase, in turn."""

    def __init__(self, halves: Mapping[str, Recorded], arrays: Arrays) -> None:
        self._halves, self._arrays, self._explorer = halves, arrays, Explorer()
        self._trees: dict[str, dict[int, Branch]] = {phase: {} for phase in halves}
        function, population, inputs, outputs = next(iter(halves.values())).stepper.laid_open()
        (instance,), common = population.objects, dict(population.common)
        stand_ins: dict[str, Any] = {name: _NoClaim() for name, value in common.items() if isinstance(value, Claim)}
        vars(instance).update(stand_ins := {**stand_ins, "warn": note_warning}, k=0)
        self._population = Population([instance], common | stand_ins, population.private)
        fields = ([Field(array.shape[2:], array.dtype) for array, _ in side] for side in (inputs, outputs))
        self._sample = Sample(function, *fields, self._population, Watches({}, {}), set())  # type: ignore[call-arg, arg-type]
        try:
            self._start = self._population.pack(0)[1:]
            self._explore()
        except Unrecordable as refusal:
            cure = f"; {refusal.cure}" if refusal.cure else ""
            raise Untranslatable(f"{refusal.cause}{_at(refusal.place)}{cure}") from None

    def _explore(self) -> None:
        """A phase is recorded for each structure of the state that the phase before it can leave."""
        phases = list(self._halves)
        waiting = [(0, 0)]
        while waiting:
            turn, structure = waiting.pop()
            if structure in (trees := self._trees[phases[turn]]):
                continue
            if structure >= _MOST_STRUCTURES:
                raise Unrecordable(*TOO_MANY_FORMS)
            given = [*map(self._fixed, self._halves[phases[turn]].inputs, self._sample.inputs)]
            trees[structure] = tree = self._explorer.explore(self._sample, given, structure)
            waiting += [((turn + 1) % len(phases), end.structure) for end in tree.ends() if isinstance(end, End)]
            if not structure and all(isinstance(end, Failure) for end in tree.ends()):
                raise Unrecordable((first := self._failures()[0]).why, place=first.place)

    def _fixed(self, array: Array | None, field: Field) -> Array | None:
        if array is None:
            return np.zeros(field.shape, field.dtype)
        held = self._arrays.find(array)
        return held.values.reshape(field.shape) if held.constant else None

    def _ends(self) -> list[End | Failure]:
        return [end for trees in self._trees.values() for tree in trees.values() for end in tree.ends()]

    def _failures(self) -> list[Failure]:
        return [end for end in self._ends() if isinstance(end, Failure)]

    @property
    def warns(self) -> bool:
        return any(isinstance(end, End) and end.warned for end in self._ends())

    def doubts(self) -> list[str]:
        """The ways on which C fails, though Python might go on."""
        found = (f"{each.why}{_at(each.place)}" for each in self._failures() if not each.is_certain)
        caught = (f"it catches an error{_at(place)}" for place in sorted(self._explorer.caught))
        return list(dict.fromkeys([*found, *caught]))

    def members(self) -> list[Held]:
        structures = self._population.structures
        memory = np.pad(self._start, (0, max(structures.largest, 1) - len(self._start)))
        return [Held("memory", memory), Held("structure", np.zeros(1, int))]

    def _layout(self, phase: str, statuses: tuple[str, str, str]) -> Layout:
        half, view = self._halves[phase], self._arrays.view
        inputs = [view(each) for each in half.inputs if each is not None and not self._arrays.find(each).constant]
        outputs = [None if each is None or not each.size else view(each) for each in half.outputs]
        return Layout(inputs, outputs, MEMORY, f"{STRUCTURE}[0]", statuses)

    def reads(self) -> set[Any]:
        """The keys of the arrays on which it depends."""
        found = set()
        for phase, trees in self._trees.items():
            inputs, outputs, *_ = self._layout(phase, ("", "", ""))
            owners = [each.storage.key for each in inputs for _ in np.ndindex(each.shape)]
            found |= {owners[x] for tree in trees.values() for x in slots_read(tree, outputs) if 0 <= x < len(owners)}
        return found

    def function(self, unit: Unit, phase: str, state_type: str, statuses: tuple[str, str, str]) -> str:
        layout, sizes = self._layout(phase, statuses), self._population.structures.listed
        *others, (_, last) = (
            (structure, record_lines(unit, tree, self._explorer.constants, layout, structure, sizes[structure][1]))
            for structure, tree in sorted(self._trees[phase].items())
        )
        body = [line for number, lines in others for line in block(f"if ({layout.structure} == {number})", lines)]
        body = [*["(void)self;"] * ("self" not in names_in(body + last)), *body, *last]
        about = f"The block's own equations, as they were recorded for the step '{phase}'."
        return unit.function(f"recorded_{phase}", "int", [f"{state_type} *self"], body, about)


def _at(place: Place | None) -> str:
    if not place or not place[0]:
        return ""
    code = excerpt(linecache.getline(*place), 100)
    return f" ({place[0]}, line {place[1]}{f': {code}' if code else ''})"
