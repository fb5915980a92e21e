"""From operations to machine code. What is compiled is kept, in this process and on disk."""

import ctypes
import hashlib
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...kernels.cache_files import cache_folder, read_cached, write_cached
from ..tape import Line, Operation
from .code import Code, Slots, Table

Routine = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 4)
"""How Python calls a `Code`."""

_LOCK = threading.Lock()  # LLVM's context serves one thread at a time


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
    with _LOCK:
        llvm, machine, engine, processor = _target()
        name = "f" + hashlib.sha256((processor + text).encode()).hexdigest()[:32]
        # Only routines go on disk: there are few of them, whatever users write.
        file = _file(name) if has_loops else None
        if (binary := read_cached(file) if file else None) is None:
            module = llvm.parse_assembly(text.replace("@f(", f"@{name}("))
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            if has_loops:
                options = llvm.create_pipeline_tuning_options(speed_level=1)
                options.loop_unrolling = options.loop_vectorization = False
                builder = llvm.create_pass_builder(machine, options)
                builder.getModulePassManager().run(module, builder)
            binary = machine.emit_object(module)
            if file:
                write_cached(file, binary)
        engine.add_object_file(llvm.ObjectFileRef.from_data(binary))
        engine.finalize_object()
        return int(engine.get_function_address(name))


@cache
def _target() -> tuple[Any, Any, Any, str]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine, owned = (target.create_target_machine(cpu, features, opt=1, jit=True) for _ in range(2))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), owned)
    return llvm, machine, engine, f"{llvm.llvm_version_info} {machine.triple} {cpu} {features}"


def _file(name: str) -> Path | None:
    with suppress(RuntimeError):
        return cache_folder() / "routines" / name
    return None
