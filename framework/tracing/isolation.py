"""An author's code, cut off from everything that a record could not repeat.

Each function is rebuilt on the same bytecode, with globals, closures and a `self` of our own. So every
value from outside passes through `admit`, which lets in only what is known to be harmless, in a form
that cannot be changed. Nothing that is done while recording has any effect on the real objects. This
guards against accidents, not against malice: a plugin can already do anything.
"""

import builtins
import copy
import dis
import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import nullcontext
from enum import Enum
from functools import cache, partial, reduce
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .calls import call, is_distribution, is_pure
from .state import cure_for, is_named_tuple
from .tape import Operation, Unrecordable
from .traced import Traced, as_python, cast, lift, refusing, where

IMMUTABLE = (int, float, str, bytes, range, slice, type(None), type(...), np.generic, np.dtype, Enum, Operation)
_HARMLESS_NAMES = (
    "abs all any callable dict divmod enumerate filter getattr isinstance iter len list map next pow range "
    "reversed round set frozenset setattr slice sorted str sum tuple zip"
)
_HARMLESS = {id(each) for each in (*map(vars(builtins).get, _HARMLESS_NAMES.split()), deque, partial, reduce)}
_HARMLESS |= {id(copy.copy), id(copy.deepcopy), id(np.ndindex), id(np.s_), id(NotImplemented)}
_NUMBER_TYPES = (float, int, bool, np.float64, np.int64, np.bool_)
_CHANGES = (
    "append appendleft extend extendleft insert pop popleft popitem remove discard add clear sort reverse rotate "
    "update setdefault __setitem__ __delitem__ __iadd__ __imul__ __ior__ __iand__ __isub__ __ixor__"
)
_ON_SELF = "keep it on self, and set it up in reset"
_ABSENT = object()


def _refuse_change(*_: Any, **__: Any) -> NoReturn:
    raise Unrecordable("it changes something that all the runs share", _ON_SELF)


_FROZEN: dict[type, type] = {
    kind: type(kind.__name__, (kind,), {name: _refuse_change for name in _CHANGES.split() if hasattr(kind, name)})
    for kind in (list, dict, set, deque)
}


class Watches(NamedTuple):
    """A test for each thing that was read from outside: is it as it was?"""

    each_step: dict[Hashable, Callable[[], bool]]
    each_use: dict[Hashable, Callable[[], bool]]
    """Also functions, and what belongs to a library, which are taken not to change during a run."""


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in ("estiflow", "numpy", "scipy", "math")


class Globals(dict[str, Any]):
    """A frame that has these is running an author's code, on stand-ins."""

    def __init__(self, isolation: "Isolation", real: dict[str, Any]) -> None:
        imports = {"__import__": lambda *args: isolation.admit(_imported(real, *args))}
        super().__init__(__name__=real.get("__name__"), __builtins__=imports)
        self._isolation, self._real = isolation, real

    def __missing__(self, name: str) -> Any:
        real = self._real
        if name not in real and not hasattr(builtins, name):
            raise Unrecordable(f"`{name}` is not defined")
        value = real[name] if name in real else getattr(builtins, name)
        return self._isolation.read((id(real), name), lambda: real.get(name, value), name, real.get("__name__"))


def _imported(real: dict[str, Any], name: str, _: Any = None, __: Any = None, *rest: Any) -> ModuleType:
    return __import__(name, real, None, *rest)


class _Namespace:
    """A module, a class, a ufunc or a distribution, whose attributes can only be read."""

    __slots__ = ("isolation", "real")

    def __init__(self, isolation: "Isolation", real: Any) -> None:
        object.__setattr__(self, "isolation", isolation)
        object.__setattr__(self, "real", real)

    def __getattribute__(self, name: str) -> Any:
        isolation, real = _inside(self)
        if name == "__class__":
            return _Namespace
        if name == "dtype" and isinstance(real, type) and issubclass(real, (*_NUMBER_TYPES, np.number)):
            return np.dtype(real)  # how numpy reads a type that it does not know
        getattr(real, name)
        module = real.__name__ if isinstance(real, ModuleType) else None
        return isolation.read((id(real), name), lambda: getattr(real, name, None), name, module)

    __setattr__ = __delattr__ = _refuse_change

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return _inside(self)[0].construct(_inside(self)[1], *args, **kwargs)

    def __instancecheck__(self, value: Any) -> bool:
        kind = _inside(self)[1]
        return issubclass(value.real_type, kind) if type(value) is Traced else isinstance(_unwrapped(value), kind)

    def __or__(self, other: Any) -> tuple[Any, ...]:
        return self, type(None) if other is None else other

    __ror__ = __or__


def _inside(namespace: Any) -> tuple["Isolation", Any]:
    return object.__getattribute__(namespace, "isolation"), object.__getattribute__(namespace, "real")


def _unwrapped(value: Any) -> Any:
    return _inside(value)[1] if type(value) is _Namespace else value


class _Joiner:
    """`np.r_` or `np.c_`, on arrays."""

    def __init__(self, join: Callable[[list[Any]], Any]) -> None:
        self._join = join

    def __getitem__(self, parts: Any) -> Any:
        return self._join([call(np.atleast_1d, each) for each in (parts if type(parts) is tuple else [parts])])


class Isolation:
    """For one recording. It adds to the `watches`."""

    def __init__(self, watches: Watches) -> None:
        self.originals: dict[int, Any] = {}
        """What each array or container that was let in stands for, by the id of the stand-in."""
        self._watches = watches
        self._admitted: dict[int, tuple[Any, Any]] = {}
        self._real_types: dict[type, type] = {frozen: kind for kind, frozen in _FROZEN.items()}
        self._functions: list[FunctionType] = []
        self._substitutes = {
            id(type): self._type,
            id(super): self._super,
            id(hasattr): lambda value, name: hasattr(value.real_type if type(value) is Traced else value, name),
            id(max): partial(_extreme, max),
            id(min): partial(_extreme, min),
            id(np.errstate): _errstate,
            id(np.r_): _Joiner(partial(call, np.concatenate)),
            id(np.c_): _Joiner(partial(call, np.column_stack)),
        }

    def read(self, key: Hashable, getter: Callable[[], Any], name: str, module: object = None) -> Any:
        value = getter()
        is_code = callable(value) or isinstance(value, ModuleType)

        def unchanged() -> bool:  # a bound method is made anew at each reading
            return (now := getter()) is value or (is_code and type(now) is type(value) and bool(now == value))

        self._watches.each_use.setdefault(key, unchanged)
        admitted = self.admit(value, name)
        if not is_code and not _is_library(module):
            self._watches.each_step.setdefault(key, unchanged)
        return admitted

    def admit(self, value: Any, name: str = "") -> Any:
        if isinstance(value, IMMUTABLE) or id(value) in _HARMLESS:
            return value
        if id(value) not in self._admitted:
            self._admitted[id(value)] = value, self._substitutes.get(id(value)) or self._stand_in(value, name)
        return self._admitted[id(value)][1]

    def _stand_in(self, value: Any, name: str) -> Any:
        kind = type(value)
        if kind is np.ndarray or kind in _FROZEN:
            stand_in = self._array(value) if kind is np.ndarray else self._container(value, name)
            self.originals[id(stand_in)] = value
            return stand_in
        if kind in (tuple, frozenset) or is_named_tuple(kind):
            items = [self.admit(each, name) for each in value]
            return frozenset(items) if kind is frozenset else tuple.__new__(self.stand_in_type(kind), items)
        if isinstance(value, type) and (issubclass(value, BaseException) or is_named_tuple(value)):
            return self.stand_in_type(value)
        if kind is BuiltinFunctionType and value.__module__ == "_operator":
            return value
        if isinstance(value, ModuleType | type | np.ufunc) or is_distribution(value):
            return _Namespace(self, value)
        if getattr(value, "takes_stand_ins", False) is True:
            return value
        of_ufunc = isinstance(getattr(value, "__self__", None), np.ufunc) and value.__name__ != "at"
        if is_pure(value) or (of_ufunc and is_pure(value.__self__)):
            return partial(_call, value)
        if kind is FunctionType:
            return self._function(value)
        if kind is MethodType and isinstance(value.__self__, type):
            return MethodType(self.admit(value.__func__), self.admit(value.__self__))
        if kind is partial:
            return partial(self.admit(value.func), *self.admit(value.args), **self.admit(value.keywords))
        if callable(value):
            cure = "take it out" if value in (print, breakpoint) else "use numpy, math, scipy.linalg or scipy.special"
            raise Unrecordable(f"`{name}` cannot be recorded", cure_for(value, cure))
        cure = cure_for(kind, "use numbers, arrays and tuples")
        raise Unrecordable(f"`{name}` is a {kind.__name__}, which may change unseen", cure)

    def _array(self, array: Any) -> Traced:
        stand_in = lift(array)
        stand_in.slots.flags.writeable = False
        content, watches = array.tobytes(), self._watches.each_step if array.flags.writeable else self._watches.each_use
        watches.setdefault(id(array), lambda: array.tobytes() == content)
        return stand_in

    def _container(self, value: Any, name: str) -> Any:
        def content() -> list[Any]:
            return [*value, *value.values()] if type(value) is dict else [*value]

        before = content()
        identities = list(map(id, before))
        self._watches.each_step.setdefault(
            id(value), lambda: before is not None and list(map(id, content())) == identities
        )
        if type(value) is dict:
            return _FROZEN[dict]((self.admit(key, name), self.admit(each, name)) for key, each in value.items())
        return _FROZEN[type(value)](self.admit(each, name) for each in value)

    def _function(self, real: FunctionType) -> FunctionType:
        code, defaults, module = real.__code__, real.__defaults__, real.__globals__.get("__name__")
        if not _is_library(module):  # a notebook that reloads a module changes its functions in place
            self._watches.each_use.setdefault(id(real), lambda: real.__code__ is code and real.__defaults__ is defaults)
        if found := _hidden_state(code):
            raise Unrecordable(found[0], _ON_SELF, place=(code.co_filename, found[1]))
        if vars(real).keys() - {"__wrapped__"}:
            raise Unrecordable(f"the function `{real.__name__}` has attributes, which may change unseen", _ON_SELF)
        cells = tuple(CellType() for _ in code.co_freevars)
        function = FunctionType(code, Globals(self, real.__globals__), real.__name__, None, cells)
        self._admitted[id(real)] = real, function  # it may be in its own closure
        self._functions.append(function)
        for cell, outer, name in zip(cells, real.__closure__ or (), code.co_freevars, strict=True):
            cell.cell_contents = self.read(id(outer), partial(getattr, outer, "cell_contents"), name, module)
        function.__defaults__ = self.admit(real.__defaults__, "a default argument")
        function.__kwdefaults__ = {key: self.admit(each, key) for key, each in (real.__kwdefaults__ or {}).items()}
        return function

    def finish(self) -> None:
        if any(map(vars, self._functions)):
            raise Unrecordable("it keeps something on a function", _ON_SELF, place=("", 0))

    # Classes

    def stand_in_type(self, kind: type) -> type:
        """A named tuple's own methods are an author's code too, so it is extended with their isolated forms."""
        if kind is tuple or not is_named_tuple(kind):
            return kind
        if id(kind) not in self._admitted:
            own = {name for base in kind.__mro__[:-2] for name, x in vars(base).items() if _is_authors(name, x)}
            members = {name: _Member(self, kind, name) for name in own}
            extended = type(kind.__name__, (kind,), {"__slots__": (), **members}) if own else kind
            self._admitted[id(kind)], self._real_types[extended] = (kind, extended), kind
        return self._admitted[id(kind)][1]  # type: ignore[no-any-return]

    def real_type(self, kind: type) -> type:
        return self._real_types.get(kind, kind)

    def member(self, classes: tuple[type, ...], name: str, instance: Any) -> Any:
        """What an instance finds under that name in the first of these classes that has it."""

        def find() -> Any:
            return next((vars(each)[name] for each in classes if name in vars(each)), _ABSENT)

        value = find()
        self._watches.each_use.setdefault((classes, name), lambda: find() is value)
        if value is _ABSENT:
            raise AttributeError(f"'{classes[0].__name__}' object has no attribute '{name}'")
        if isinstance(value, FunctionType):
            return MethodType(self.admit(value, name), instance)
        if isinstance(value, property):
            return self.admit(value.fget, name)(instance)
        if isinstance(value, staticmethod | classmethod):
            return self.admit(getattr(classes[0], name), name)
        if hasattr(value, "__get__"):
            raise Unrecordable(f"`{name}` is a {type(value).__name__}", "set it up in reset")
        return self.read((id(classes[0]), name), lambda: getattr(classes[0], name), name)

    def construct(self, kind: Any, /, *args: Any, **kwargs: Any) -> Any:
        if isinstance(kind, np.ufunc) and is_pure(kind):
            return _call(kind, *args, **kwargs)
        if is_distribution(kind):
            raise Unrecordable("it freezes a distribution", "pass the parameters to the method, as in chi2.ppf(p, 2)")
        if kind in _NUMBER_TYPES and len(args) == 1 and type(args[0]) is Traced:
            return _converted(kind, args[0])
        if kind in _NUMBER_TYPES or kind in (np.dtype, np.finfo, np.iinfo) or kind.__module__ == "itertools":
            return kind(*map(_unwrapped, args), **kwargs)
        raise Unrecordable(f"it makes a {kind.__name__}", "use arrays, tuples or a NamedTuple")

    def _type(self, value: Any) -> Any:
        return self.admit(self.real_type(value.__class__))

    def _super(self, *args: Any) -> Any:
        frame = sys._getframe(1)
        after, instance = args or (frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]])
        classes, isolation = instance.__class__.__mro__, self

        class Super:
            def __getattribute__(self, name: str) -> Any:
                return isolation.member(classes[classes.index(_unwrapped(after)) + 1 :], name, instance)

        return Super()


class _Member:
    def __init__(self, isolation: Isolation, kind: type, name: str) -> None:
        self._find = partial(isolation.member, kind.__mro__, name)

    def __get__(self, instance: Any, _: type | None = None) -> Any:
        found = self._find(instance)
        return (
            found.__func__ if instance is None and isinstance(found, MethodType) and found.__self__ is None else found
        )


def _is_authors(name: str, value: Any) -> bool:
    if isinstance(value, FunctionType):
        return value.__globals__.get("__name__", "").partition("_")[0] not in ("collections", "namedtuple")
    return not name.startswith("_") and type(value).__name__ != "_tuplegetter"


def _call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    return call(function, *map(_unwrapped, args), **{name: _unwrapped(each) for name, each in kwargs.items()})


@refusing
def _converted(kind: type, value: Traced) -> Any:
    if issubclass(kind, np.generic):
        return cast(value, kind).copy()[()]
    if value.ndim and kind is not bool:
        raise TypeError("an array is not a number")
    return as_python(cast(value, kind))


def _extreme(choose: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """`max` or `min`, with no branch if the type of the answer does not depend on which is chosen."""
    if kwargs:
        return choose(*args, **kwargs)
    values = list(args[0]) if len(args) == 1 else args
    kinds = {each.__class__ for each in values}
    if len(kinds) > 1 or not kinds & {float, int, np.float64, np.int64} or Traced not in map(type, values):
        return choose(values)
    best = reduce(lambda a, b: where(call(np.greater if choose is max else np.less, b, a), b, a), values)
    return Traced(best.slots, best.dtype, kinds.pop())


def _errstate(**settings: Any) -> Any:
    if set(settings.values()) != {"ignore"}:
        raise Unrecordable("compiled code cannot report rounding errors", "test the values with np.isfinite")
    return nullcontext()


@cache
def _hidden_state(code: CodeType) -> tuple[str, int] | None:
    """A statement, on any branch, that reaches round the isolation, and its line."""
    for inner, outer_names in _nested(code, frozenset(code.co_freevars)):
        if (
            not outer_names
            and not {"__class__", "__dict__"} & {*inner.co_names}
            and not _STORES & {*inner.co_code[::2]}
        ):
            continue
        for each in dis.get_instructions(inner):
            line = (each.positions and each.positions.lineno) or inner.co_firstlineno
            if each.opcode in _STORES or (
                each.opname in ("STORE_DEREF", "DELETE_DEREF") and each.argval in outer_names
            ):
                return f"it assigns to `{each.argval}`, which all the runs share", line
            if each.opname == "LOAD_ATTR" and each.argval in ("__class__", "__dict__"):
                return f"it uses `{each.argval}`", line
    return None


_STORES = {dis.opmap["STORE_GLOBAL"], dis.opmap["DELETE_GLOBAL"]}


def _nested(code: CodeType, outer_names: frozenset[str]) -> Iterator[tuple[CodeType, frozenset[str]]]:
    yield code, outer_names - {"__class__"}
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each, outer_names & frozenset(each.co_freevars))
