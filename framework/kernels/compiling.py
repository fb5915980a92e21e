"""Per-sample loops, compiled when first called and cached on disk.

Plain loops go through our own translator, which is many times quicker. Anything else goes through numba.
"""

import inspect
import os
import secrets
from collections.abc import Callable, Iterator
from functools import cached_property, partial, update_wrapper
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np

from .source import KernelSource

Arguments = ParamSpec("Arguments")
R = TypeVar("R")

Step: TypeAlias = Callable[[int, int], None]
"""Computes samples `first` up to, but not including, `last` of a frame."""

in_lanes = range
"""For a kernel's loop over runs, where no run reads what another writes. See `Kernel.bind_runs`."""

_FEWEST_IN_LANES = 4
_LONG_JOB = 260_000  # light samples, such as a plant's, in all runs. Shorter jobs are not worth compiling again.
_LARGEST_UNROLLED = 8


class Kernel(KernelSource, Generic[Arguments, R]):
    """A function in numba's subset of Python. Kernels may call kernels that they name as globals."""

    def __init__(self, function: Callable[Arguments, R]) -> None:
        super().__init__(function)
        self._specialised: dict[tuple[Any, ...], Any] = {}
        update_wrapper(self, function)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> R:
        if kwargs:
            given = inspect.signature(self._function).bind(*args, **kwargs)
            given.apply_defaults()
            return cast(R, self._entry(*given.args, **given.kwargs))
        return cast(R, self._entry(*args))

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self._function,)  # machine code does not travel to a worker

    def bind(self, *args: Any) -> Step:
        """The step that calls this kernel with `args`, then `first` and `last`, with no Python between."""
        return self._bound(self._entry, args)

    def bind_specialised(self, sizes: tuple[int, ...], *args: Any) -> Step:
        """`bind`, with the first argument compiled in so that small loops unroll. Results are the same."""
        if sizes not in self._specialised:
            self._specialised[sizes] = self._dispatcher(sizes)
        return partial(self._specialised[sizes], *args)

    def bind_runs(self, runs: int, samples: int, *args: Any) -> Step:
        """`bind`, for a kernel with a loop over `in_lanes(runs)`, in a job that has so many samples in each run.

        In a long job several runs share each instruction, and the sizes of the arrays' axes after the
        second are compiled in if they are small. Results are the same to the bit.
        """
        if runs * samples < _LONG_JOB or is_debugging():
            return self.bind(*args)
        from .native.lanes import Layout
        from .native.linking import Dispatcher

        shapes = tuple(_inner_shapes(args))
        small = max((size for shape in shapes for size in shape), default=0) <= _LARGEST_UNROLLED
        layout = Layout(runs >= _FEWEST_IN_LANES, shapes if small else None)
        if not any(layout):
            return self.bind(*args)
        if layout not in self._specialised:
            self._specialised[layout] = Dispatcher(self, layout, lambda: self._entry).call
        return self._bound(self._specialised[layout], args)

    def _bound(self, entry: Any, args: tuple[Any, ...]) -> Step:
        step = partial(entry, *args)
        vars(step)["kernel"] = self  # for the export to C
        return step

    @cached_property
    def _entry(self) -> Any:
        return self._dispatcher(None)

    def _dispatcher(self, sizes: tuple[int, ...] | None) -> Any:
        if _is_set("NUMBA_DISABLE_JIT"):
            return self._function if sizes is None else partial(self._function, sizes)
        if _is_set("NUMBA_BOUNDSCHECK"):
            return self._by_numba(sizes)
        from .native.linking import Dispatcher

        return Dispatcher(self, sizes, partial(self._by_numba, sizes)).call

    def _by_numba(self, sizes: tuple[int, ...] | None) -> Any:
        if sizes is None:
            return _compile(self._resolved(), self._function.__qualname__, cached=True)
        function = FunctionType(_with_sizes.__code__, {"_KERNEL": self._inner, "_SIZES": sizes, "__name__": __name__})
        return _compile(function, "_".join([self._function.__name__, *map(str, sizes)]), cached=True)

    @cached_property
    def _inner(self) -> Any:
        """The form that numba's other kernels call. With no way in from Python, it compiles sooner."""
        return _compile(self._resolved(), self._function.__qualname__, no_cpython_wrapper=True)

    def _resolved(self) -> FunctionType:
        source = self._function
        names = source.__globals__ | {name: callee._inner for name, callee in self._callees()}
        return FunctionType(source.__code__, names, source.__name__, source.__defaults__, source.__closure__)

    def _callees(self) -> Iterator[tuple[str, "Kernel[..., Any]"]]:
        for name in self._function.__code__.co_names:
            callee = self._function.__globals__.get(name)
            if isinstance(callee, Kernel):
                yield name, callee


_KERNEL: Any = None  # each specialised copy of the function below gets its own two globals
_SIZES: Any = None


def _with_sizes(*args: Any) -> None:
    _KERNEL(_SIZES, *args)


def _inner_shapes(values: tuple[Any, ...]) -> Iterator[tuple[int, ...]]:
    for value in values:
        if isinstance(value, tuple):
            yield from _inner_shapes(value)
        elif isinstance(value, np.ndarray):
            yield value.shape[2:]


def is_debugging() -> bool:
    """Whether kernels run in Python, or with their indices checked."""
    return _is_set("NUMBA_DISABLE_JIT") or _is_set("NUMBA_BOUNDSCHECK")


def _is_set(variable: str) -> bool:
    return os.environ.get(variable, "").strip() not in ("", "0")


def _compile(function: FunctionType, name: str, cached: bool = False, **options: bool) -> Any:
    import numba

    from ..entry_points import shield_libraries
    from .digests import digest
    from .numba_cache import KernelCache

    shield_libraries()
    function.__name__ = name.rpartition(".")[2]
    dispatcher = numba.njit(function, error_model="numpy", forceinline=True, no_cfunc_wrapper=True, **options)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    # Machine code is linked by name, so two versions of a kernel that meet in one process must not share one.
    try:
        function.__qualname__ = f"{name}_{digest(dispatcher)[:8]}"
    except Exception:
        function.__qualname__ = f"{name}_{secrets.token_hex(4)}"
    if cached:
        dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def load_compiler() -> None:
    """Do now, while there is nothing else to do, what the first kernel to run would have to."""
    from .native.linking import link_runtime

    link_runtime()


def kernel(function: Callable[Arguments, R]) -> Kernel[Arguments, R]:
    """Mark a function for compilation. No compiler is imported until a kernel runs."""
    return Kernel(function)
