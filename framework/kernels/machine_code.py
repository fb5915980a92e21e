"""From LLVM's text to machine code in this process, by way of a cache on disk."""

import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from .cache_files import cache_folder, read_cached, write_cached

_LOCK = threading.RLock()
_loaded: dict[str, list[int]] = {}


def load(names: Sequence[str], key: str, text: Callable[[], str], what: str) -> list[int]:
    """The addresses of these functions. `key` must change with the `text`, which is asked for only if it is needed."""
    with _LOCK:
        llvm, _, engine, processor = _target()
        if key not in _loaded:
            file = _file(hashlib.sha256((processor + key).encode()).hexdigest()[:40])
            if (binary := file and read_cached(file)) is None:
                binary = _compile(text())
                if file:
                    write_cached(file, binary)
            engine.add_object_file(llvm.ObjectFileRef.from_data(binary))
            engine.finalize_object()
            _loaded[key] = [engine.get_function_address(name) for name in names]
        return _loaded[key]


def _compile(text: str) -> bytes:
    llvm, machine, *_ = _target()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def add_symbol(name: str, address: int) -> None:
    _target()[0].add_symbol(name, address)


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
    try:
        return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder(), "code", name)
    except RuntimeError:
        return None
