"""The ways through a function that have been recorded, as a tree, and the code that takes runs down it.

A node is a stretch of lines that ends in a guard, with a child for each value that the guard has had.
Where lanes disagree, each child is run in turn for its own lanes. No slot is written twice on the way
down, so the other lanes come to no harm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import cache, cached_property
from itertools import groupby

import numpy as np

from ..tape import Line
from .code import Code, Value
from .compiler import arguments_of, compiled, routine_for, unrolled
from .transfers import Context, field, of_run, set_field, wait

FAILED = 1
"""Why a run waits for Python when one of its lines failed."""
_LARGEST_UNROLLED = 600  # entries of a line's operands and result


class _Field(IntEnum):
    CALLS = 0
    CALLS_END = 1
    GUARD = 2
    CHILDREN = 3
    CHILDREN_END = 4
    VISITS = 5


class Node:
    def __init__(self, lines: Sequence[Line], guard: int | None, lanes: int) -> None:
        self.lines, self.guard, self._lanes = lines, guard, lanes
        self.children: dict[int, Node] = {}
        self.is_unrolled = False
        self._arguments = [arguments_of(line) for line in lines]
        self._fields = np.zeros(len(_Field), np.int64)
        self._fields[_Field.GUARD] = -1 if guard is None else guard
        self.address = self._fields.ctypes.data
        self._set_calls([self._call(index) for index in range(len(lines))])

    @property
    def visits(self) -> int:
        return int(self._fields[_Field.VISITS])

    def forget_visits(self) -> None:
        self._fields[_Field.VISITS] = 0

    def add(self, value: int, child: Node) -> None:
        self.children[value] = child
        self._branches = np.array([(key, node.address) for key, node in self.children.items()], np.int64)
        start = self._branches.ctypes.data
        self._fields[[_Field.CHILDREN, _Field.CHILDREN_END]] = start, start + self._branches.nbytes

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children.values():
            yield from child.walk()

    @cached_property
    def unrolled_size(self) -> int:
        """The time that `unroll` takes is in proportion to this."""
        return sum(map(_unrolled_size, self.lines))

    def unroll(self) -> None:
        """Compile each stretch of small arithmetic for its own sizes and slots."""
        calls: list[tuple[int, int]] = []
        for small, indices in groupby(range(len(self.lines)), lambda index: _unrolled_size(self.lines[index]) > 0):
            if small:
                calls.append((unrolled([self.lines[index] for index in indices], self._lanes), 0))
            else:
                calls += map(self._call, indices)
        self._set_calls(calls)
        self.is_unrolled = True

    def _call(self, index: int) -> tuple[int, int]:
        return routine_for(self.lines[index], self._lanes), self._arguments[index].ctypes.data

    def _set_calls(self, calls: list[tuple[int, int]]) -> None:
        self.calls, self._calls = calls, np.array(calls, np.int64)
        start = self._calls.ctypes.data
        self._fields[[_Field.CALLS, _Field.CALLS_END]] = start, start + self._calls.nbytes


@cache
def descent(lanes: int) -> int:
    """Code that takes lanes down from a node. It returns 1, at once, if a guard has a value that is new."""
    code = Code(lanes)
    node, mask = code.arguments, code.variable(code.mask)

    def entry(name: _Field) -> Value:
        return code.load(node + 8 * name.value)

    code.store(node + 8 * _Field.VISITS.value, entry(_Field.VISITS) + 1)
    for call in code.range(entry(_Field.CALLS), entry(_Field.CALLS_END), 16):
        failed = code.call(code.load(call), "i64", code.context, "ptr %slots", code.load(call + 8), mask.value)
        with code.when((failed & mask.value).differs(0)):
            wait(code, failed & mask.value, FAILED)
            mask.value &= ~failed
    guard = entry(_Field.GUARD)
    with code.repeat(lambda: mask.value.differs(0) & (guard >= 0)):
        lane = code.first_lane(mask.value)
        value = code.read_lane(guard, lane)
        same, child = mask.value & code.bits(code.read(guard).equals(value)), code.variable(code.whole(0))
        for branch in code.range(entry(_Field.CHILDREN), entry(_Field.CHILDREN_END), 16):
            child.value = code.where(
                code.load(branch).equals(value.to("fptosi", "i64")), code.load(branch + 8), child.value
            )
        with code.when(child.value.equals(0)):
            set_field(code, Context.MISSED_LANE, lane)
            code.leave(1)
        with code.when(code.call(None, "i64", code.context, "ptr %slots", child.value, same).differs(0)):
            code.leave(1)
        mask.value &= ~same
    return compiled(code.text())


@cache
def sweep(lanes: int) -> int:
    """Code that takes every run that is not waiting up to a sample, given in place of the mask.

    Its third argument is the address of `descent`, and it returns as that does.
    """
    code = Code(lanes)
    runs, last = field(code, Context.RUNS), code.mask

    def tables() -> tuple[Value, Value]:
        positions, waiting = (code.load(of_run(code, x, 0), "i64", lanes) for x in (Context.POSITIONS, Context.WAITING))
        return positions, waiting.equals(0)

    for run in code.range(0, runs, lanes):
        set_field(code, Context.RUN, run)
        first = code.variable(last)
        for lane in code.each_lane(code.bits(tables()[1])):
            position = code.load(of_run(code, Context.POSITIONS, lane))
            first.value = code.where(position < first.value, position, first.value)
        for sample in code.range(first.value, last):
            positions, free = tables()
            mask = code.bits(positions.equals(sample) & free)
            with code.when(mask.differs(0)):
                set_field(code, Context.SAMPLE, sample)
                missed = code.call(code.arguments, "i64", code.context, "ptr %slots", field(code, Context.ROOT), mask)
                with code.when(missed.differs(0)):
                    code.leave(1)
    return compiled(code.text())


def _unrolled_size(line: Line) -> int:
    entries = line.count + sum(map(len, line.operands))
    return max(1, entries) if line.operation.unrolls and entries <= _LARGEST_UNROLLED else 0
