"""Per-sample loops, compiled by numba when first called and cached on disk."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

Step: TypeAlias = Callable[[int, int], None]
"""Computes samples `first` up to, but not including, `last` of a frame."""


class Kernel(Generic[P, R]):
    """A function in numba's subset of Python. Kernels may call kernels that they name as globals."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function = cast(FunctionType, function)
        update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return cast(R, self._compiled(*args, **kwargs))

    def bind(self, *args: Any) -> Step:
        """The step that calls this kernel with `args`, then `first` and `last`, with no Python between."""
        return partial(self._compiled, *args)

    @cached_property
    def _compiled(self) -> Any:
        import numba

        source = self._function
        names = source.__globals__ | {name: callee._compiled for name, callee in self._callees()}
        function = FunctionType(source.__code__, names, source.__name__, source.__defaults__)
        # numba renews its cache when the kernel's own file changes, but not when a callee's does.
        # It names cache files after the function, so a digest in the name covers those too.
        function.__qualname__ = f"{source.__qualname__}_{self._digest}"
        compiler = partial(numba.njit, error_model="numpy", forceinline=True, no_cfunc_wrapper=True)
        try:
            return compiler(function, cache=True)
        except RuntimeError:  # defined at a prompt, or no folder can be written
            return compiler(function)

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for _, callee in self._callees():
            file = Path(callee._function.__code__.co_filename)
            digest.update(callee._digest.encode() + (file.read_bytes() if file.is_file() else b""))
        return digest.hexdigest()[:8]

    def _callees(self) -> Iterator[tuple[str, "Kernel[..., Any]"]]:
        for name in self._function.__code__.co_names:
            callee = self._function.__globals__.get(name)
            if isinstance(callee, Kernel):
                yield name, callee


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Mark a function for compilation. numba is not imported until a kernel runs."""
    return Kernel(function)
