"""From LLVM's text to machine code in this process, by way of a cache on disk."""

import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from .cache_files import cache_folder, read_cached, write_cached
from .notices import announce

_LOCK = threading.RLock()  # LLVM's context serves one thread at a time
_loaded: dict[str, list[int]] = {}


class Effort(NamedTuple):
    """How hard LLVM tries. It changes the speed of the code, and never its results."""

    passes: int
    """The level of optimisation, or 0 for none."""
    instructions: int
    """The level at which instructions are chosen and scheduled."""
    vectorise: bool = False
    unroll: bool = False


def load(names: Sequence[str], key: str, text: Callable[[], str], effort: Effort, keep: bool = True) -> list[int]:
    """The addresses of these functions. `key` must change with the `text`, which is asked for only if it is needed."""
    with _LOCK:
        if key not in _loaded:
            llvm, engine = _engine()
            file = _file(key, effort) if keep else None
            if (binary := read_cached(file) if file else None) is None:
                source = text()
                announce(slow=False)
                binary = _compile(source, effort)
                if file:
                    write_cached(file, binary)
            engine.add_object_file(llvm.ObjectFileRef.from_data(binary))
            engine.finalize_object()
            _loaded[key] = [engine.get_function_address(name) for name in names]
        return _loaded[key]


def is_compiled(key: str, effort: Effort) -> bool:
    file = _file(key, effort)
    return key in _loaded or bool(file and read_cached(file))


def add_symbol(name: str, address: int) -> None:
    """Let machine code refer to something in this process."""
    with _LOCK:
        _engine()[0].add_symbol(name, address)


def _compile(text: str, effort: Effort) -> bytes:
    llvm, machine = _engine()[0], _machine(effort.instructions)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    if effort.passes:
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=effort.passes)
        options.loop_vectorization, options.loop_unrolling = effort.vectorise, effort.unroll
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


@cache
def _engine() -> tuple[Any, Any]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm, llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine(1))  # it owns that machine


def _new_machine(level: int) -> Any:
    import llvmlite.binding as llvm

    _, triple, cpu, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=level, jit=True)


_machine = cache(_new_machine)


@cache
def _processor() -> tuple[Any, str, str, str]:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.llvm_version_info, llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _file(key: str, effort: Effort) -> Path | None:
    try:
        folder = os.environ.get("NUMBA_CACHE_DIR") or cache_folder()
    except RuntimeError:
        return None
    return Path(folder, "code", hashlib.sha256(f"{_processor()} {effort} {key}".encode()).hexdigest()[:40])
