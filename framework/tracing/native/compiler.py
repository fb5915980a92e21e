"""From operations to machine code. What is compiled is kept, in this process and on disk."""

import ctypes
import hashlib
from collections.abc import Sequence
from functools import cache
from itertools import accumulate

import numpy as np

from ...arrays import Array
from ...kernels.machine_code import Effort, load
from ..tape import Line, Operation
from .code import Code, Slots, Table

Routine = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 4)
"""How Python calls a `Code`."""


def arguments_of(line: Line) -> Array:
    """What a routine is told of its line: the result and its end, the sizes, where each table begins, the tables."""
    head = 2 + len(line.sizes) + len(line.operands)
    starts = [*accumulate(map(len, line.operands), initial=head)][:-1]
    first = np.array([line.result, line.result + line.count, *line.sizes, *starts], np.int32)
    return np.concatenate([first, *line.operands])


def slots_needed(line: Line) -> int:
    """With its scratch."""
    return line.result + 5 * line.count + 4 * sum(map(len, line.operands))


def routine_for(line: Line, lanes: int) -> int:
    """The address of the code that does any line of this operation."""
    return _routine(line.operation, len(line.sizes), len(line.operands), lanes)


@cache
def _routine(operation: Operation, sizes: int, operands: int, lanes: int) -> int:
    code = Code(lanes)
    numbers = [code.load(code.arguments + 4 * i, "i32").to("sext", "i64") for i in range(2 + sizes + operands)]
    tables = [Table(code, code.arguments + 4 * start) for start in numbers[2 + sizes :]]
    code.free = numbers[1]
    operation.emit(code, *numbers[2 : 2 + sizes], *tables, Slots(code, numbers[0]))
    return compiled(code.text())


def unrolled(lines: Sequence[Line], lanes: int) -> int:
    """The address of code that does just these lines, with no loops and no tables."""
    code = Code(lanes, unrolled=True)
    for line in lines:
        code.free = line.result + line.count
        tables = [Table(code, each) for each in line.operands]
        line.operation.emit(code, *line.sizes, *tables, Slots(code, line.result))
    return compiled(code.text(), has_loops=False)


@cache
def compiled(text: str, has_loops: bool = True) -> int:
    name = "f" + hashlib.sha256(text.encode()).hexdigest()[:32]
    # Only routines go on disk: there are few of them, whatever users write.
    return load([name], name, lambda: text.replace("@f(", f"@{name}("), Effort(int(has_loops), 1), keep=has_loops)[0]
