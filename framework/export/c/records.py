"""The tree of a recorded function as C. Each statement stands under the line of the author's that it came from."""

from __future__ import annotations

import linecache
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...tracing.branches import Branch, End, Failure, Place
from ...tracing.native.arithmetic import FORMULAS, PUT, TAKE
from ...tracing.tape import Constants, Line
from .operations import Address, Code, Value, function_for
from .syntax import Expression, Kind, axes
from .text import inert
from .unit import Unit
from .values import View

_FEW = 3  # entries: up to so many are written one by one, and not in a loop


class Layout(NamedTuple):
    """Where a record's inputs, outputs and state lie, and what it returns."""

    inputs: Sequence[View]
    """Those that were not given as constants."""
    outputs: Sequence[View | None]
    memory: str
    structure: str
    """The variable that holds the number of the state's structure, if that can change."""
    statuses: tuple[str, str, str]
    """For success, a warning and a failure."""


def record_lines(
    unit: Unit, root: Branch, constants: Constants, layout: Layout, structure: int, size: int
) -> list[str]:
    """The statements for a state of that structure, which has `size` numbers. Every way through them returns."""
    return _Writer(unit, constants, layout, structure, size).lines(root)


def slots_read(branch: Branch, outputs: Sequence[View | None], kept: dict[int, list[Any]] | None = None) -> set[int]:
    """Those on which the outputs, the state and the guards rest. `kept` gets the lines that each branch needs."""
    needed = {slot for side in branch.sides.values() for slot in slots_read(side, outputs, kept)}
    if isinstance(end := branch.end, End):
        wanted = (slots for slots, view in zip(end.outputs, outputs, strict=True) if view)
        needed.update(*(each.ravel().tolist() for each in (*wanted, *end.state)))
    elif branch.guard is not None and _can_succeed(branch):
        needed.add(branch.guard)
    lines = []
    for line, place in reversed(branch.lines if _can_succeed(branch) else []):
        results = range(line.result, line.result + line.count)
        entries = [i for i, slot in enumerate(results) if slot in needed or line.operation.function == "required"]
        needed.difference_update(results)  # the sides of a branch number their slots alike
        if entries:
            lines.append((line, place, entries))
            for number, each in enumerate(line.operands):
                if not (number == 1 and line.operation in (TAKE, PUT)):  # those are places, and not slots
                    needed.update((each[entries] if _one_by_one(line) else each).tolist())
    if kept is not None:
        kept[id(branch)] = lines[::-1]
    return needed


def _one_by_one(line: Line) -> bool:
    function = line.operation.function
    return function is not None and (line.count <= _FEW or function == "required")


def _can_succeed(branch: Branch) -> bool:
    return isinstance(branch.end, End) or any(map(_can_succeed, branch.sides.values()))


class _Writer:
    def __init__(self, unit: Unit, constants: Constants, layout: Layout, structure: int, size: int) -> None:
        self._unit, self._constants, self._layout, self._structure = unit, constants, layout, structure
        self._code = code = Code(unit, f"return {layout.statuses[2]};")
        self._kept: dict[int, list[Any]] = {}
        self._place: Place | None = None
        places: list[Value | Address] = []
        for view in layout.inputs:
            if view.storage.kind == Kind.REAL and len(axes(view.shape)) == 1:
                places += [Address(view.storage.name, i) for i in range(int(np.prod(view.shape)))]
            else:
                places += [code.real(code.known(view.at(*index).place(unit))) for index in np.ndindex(view.shape)]
        self._slots = dict(enumerate([*places, *(Address(layout.memory, i) for i in range(size))]))

    def lines(self, root: Branch) -> list[str]:
        slots_read(root, self._layout.outputs, self._kept)
        self._branch(root)
        lines = self._code.lines()
        is_comment = [line.lstrip().startswith("/*") for line in lines]
        return [line for i, line in enumerate(lines) if not (is_comment[i] and is_comment[i + 1])]

    def _branch(self, branch: Branch) -> None:
        code = self._code
        if not _can_succeed(branch):
            failure = branch.ends()[0]
            assert isinstance(failure, Failure)
            code.write(f"return {self._layout.statuses[2]}; /* {inert(failure.why)} */")
            return
        for line, place, entries in self._kept[id(branch)]:
            if place and place != self._place:
                source = f"{Path(place[0]).name}:{place[1]}: {linecache.getline(*place).strip()}"
                code.write(f"/* {inert(source)} */")
                self._place = place
            self._line(line, entries)
        if isinstance(branch.end, End):
            self._end(branch.end)
        elif branch.guard is not None:
            guard, sides = self._value(branch.guard), sorted(branch.sides.items())
            is_open = sides[0][0] < 0  # an index may lie beyond all the choices
            working = [(value, side) for value, side in sides if _can_succeed(side)]
            last = Branch(end=Failure("an index is out of range", None, True)) if is_open else None
            last = last or next((side for _, side in sides if not _can_succeed(side)), None) or working.pop(0)[1]
            for value, side in working:
                with code.block("if ({})", guard.equals(value)):
                    self._branch(side)
                self._place = None
            self._branch(last)

    def _value(self, slot: int) -> Value:
        if slot < 0:
            return self._code.known(self._unit.number(float(self._constants.values[~slot])))
        place = self._slots[slot]
        return self._code.read(place) if isinstance(place, Address) else place

    def _side_by_side(self, slots: Array) -> Address | None:
        first, *rest = (self._slots.get(slot) for slot in slots.tolist())
        if isinstance(first, Address) and all(each == first + i for i, each in enumerate(rest, 1)):
            return first
        return None

    def _array(self, slots: Array, copy: bool = False) -> Address:
        """These slots' values, side by side."""
        if slots.max(initial=-1) < 0:  # C has no empty array
            return Address(self._unit.constant("fixed", self._constants.values[~slots] if len(slots) else np.zeros(1)))
        if not copy and (address := self._side_by_side(slots)):
            return address
        values, name = [self._value(slot) for slot in slots.tolist()], self._code.name("a")
        self._code.write(f"const real {name}[{len(slots)}] = {{{', '.join(['{}'] * len(slots))}}};", *values)
        return Address(name)

    def _line(self, line: Line, entries: list[int]) -> None:
        code, (operation, sizes, operands, first, count) = self._code, line
        formula: Any = FORMULAS.get(operation.function)
        if _one_by_one(line):
            for i in entries:
                self._slots[first + i] = code.real(formula(*(self._value(int(each[i])) for each in operands)))
            return
        if operation in (TAKE, PUT):
            result = self._pick(line)
        elif formula:
            same = [(each == each[0]).all() for each in operands]
            given = [self._value(int(x[0])) if one else self._array(x) for x, one in zip(operands, same, strict=True)]
            result = code.array("t", count)
            for i in code.range(count):
                values = (code.read(each + i) if isinstance(each, Address) else each for each in given)
                code.set(result + i, code.real(formula(*values)))
        else:
            name, fails = function_for(self._unit, operation, sizes, len(operands))
            arguments = [self._array(each).pointer for each in operands]
            result = code.array("t", count)
            call = f"{name}({', '.join([*arguments, result.array])})"
            if fails:
                code.fail(code.known(Expression(f"!{call}", Kind.FLAG)))
            else:
                code.write(f"{call};")
        self._slots.update((first + i, result + i) for i in range(count))

    def _pick(self, line: Line) -> Address:
        """Reading or writing at places that depend on the data. An earlier line has checked them."""
        code, (source, starts, offsets, *new) = self._code, line.operands
        given, result = self._array(source), code.array("t", line.count)
        for i in code.range(line.count) if new else ():
            code.set(result + i, code.read(given + i))
        for i, (start, offset) in enumerate(zip(starts.tolist(), offsets.tolist(), strict=True)):
            place = code.cast(self._value(offset), Kind.INDEX) + start
            if new:
                code.set(result + place, self._value(int(new[0][i])))
            else:
                code.set(result + i, code.read(given + place))
        return result

    def _end(self, end: End) -> None:
        """All is read before anything is written, since the new state may rest on the old."""
        code, layout, copies = self._code, self._layout, list[tuple[str, Address, int]]()
        code.write("/* Keep the results. */")
        for slots, view in zip(end.outputs, layout.outputs, strict=True):
            if view and view.storage.kind == Kind.REAL:
                copies.append((view.storage.name, self._array(slots.ravel()), slots.size))
            elif view:
                for index in np.ndindex(view.shape):
                    value = code.cast(self._value(int(slots.reshape(view.shape)[index])), view.storage.kind)
                    code.write(f"{view.at(*index).place(self._unit).text} = {{}};", value)
        target = Address(layout.memory)
        for slots in filter(len, end.state):
            if (now := self._side_by_side(slots)) != target:
                copies.append(
                    (target.pointer, self._array(slots, bool(now and now.array == layout.memory)), len(slots))
                )
            target += len(slots)
        for name, source, size in copies:
            code.write(f"memcpy({name}, {source.pointer}, {size} * sizeof(real));")
        if end.structure != self._structure:
            code.write(f"{layout.structure} = {end.structure};")
        code.write(f"return {layout.statuses[end.warned]};")
