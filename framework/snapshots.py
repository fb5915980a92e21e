"""Remembering a block's state, so that it can be put back in place. Kernels that are bound to it stay valid."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from .claims import Claim
from .kernels.source import KernelSource
from .parameters.varying import Varying
from .ports import Port

Restore: TypeAlias = Callable[[], None]

_NOT_STATE = (
    *(int, float, str, bytes, np.generic, type(None), type, ModuleType, FunctionType, MethodType, partial),
    *(Port, Claim, Varying, KernelSource, logging.Logger),
)


def snapshot(parts: Iterable[Any], but: Iterable[int] = ()) -> Restore:
    """What restores these objects and all that they hold, `but` for those with these ids.

    An object that knows better has a method `__snapshot__`, which gives its own `Restore`.
    """
    undoing: list[Restore] = []
    seen, waiting = set(but), list(parts)
    while waiting:
        value = waiting.pop()
        if isinstance(value, _NOT_STATE) or id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, np.ndarray):
            if value.flags.writeable:
                undoing.append(partial(value.__setitem__, ..., value.copy()))
        elif hasattr(type(value), "__snapshot__"):
            undoing.append(value.__snapshot__())
        elif isinstance(value, np.random.Generator):
            undoing.append(partial(setattr, value.bit_generator, "state", value.bit_generator.state))
        elif isinstance(value, np.random.RandomState):
            undoing.append(partial(value.set_state, value.get_state()))
        elif isinstance(value, tuple | frozenset):
            waiting += value
        elif isinstance(value, list | deque | set | dict):
            undoing.append(partial(_refill, value, dict(value) if isinstance(value, dict) else list(value)))
            waiting += value.values() if isinstance(value, dict) else value
        else:
            slots = {name: getattr(value, name) for name in _slots(value) if hasattr(value, name)}
            undoing += [partial(object.__setattr__, value, name, each) for name, each in slots.items()]
            waiting += [getattr(value, "__dict__", None), *slots.values()]

    def restore() -> None:
        for undo in undoing:
            undo()

    return restore


def _slots(value: object) -> list[str]:
    return [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()) if name[:2] != "__"]


def _refill(container: Any, contents: Any) -> None:
    container.clear()
    (container.update if isinstance(container, set | dict) else container.extend)(contents)
