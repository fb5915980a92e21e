"""Finding an author's methods, and calling each with the inputs that it names.

A hook is marked by a decorator and has no name of its own, so no method of an older plugin can be taken for one.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from ...framework import Block, InputError

F = TypeVar("F", bound=Callable[..., Any])

SILENCE, DESIGN = "@on_silence", "@before_run"
_ROLES: WeakKeyDictionary[Callable[..., Any], list[str]] = WeakKeyDictionary()


def gives(output: str) -> Callable[[F], F]:
    """Mark the method that returns one sample of this output.

    Its arguments name the inputs that it needs. In a filter it may also take `belief`.
    """
    if not isinstance(output, str):
        raise TypeError('@gives needs the name of an output, as in @gives("modes")')
    return lambda method: _marked(method, output)


def on_silence(method: F) -> F:
    """Mark a filter's `method(self, belief, model)`, which returns the belief given that some components did not come.

    It follows `update`, at each tick when packets were due. The model has only the rows of the silent components.
    """
    return _marked(method, SILENCE)


def before_run(method: F) -> F:
    """Mark a method that makes a design once for all the runs, such as by solving an LMI.

    It returns a dictionary. Each entry becomes an attribute of `self`, and goes in the report unless its name begins
    with an underscore. Its arguments name inputs: it gets a constant model's matrices, and any other input's `Port`.
    """
    return _marked(method, DESIGN)


def _marked(method: F, role: str) -> F:
    if not inspect.isfunction(method):
        raise TypeError(f"only a plain method can be marked, not a {type(method).__name__}")
    _ROLES.setdefault(method, []).append(role)
    return method


def marked_methods(block: type[Block]) -> dict[str, str]:
    """The name of the method for each hook and output. A subclass may replace one without marking it again."""
    found: dict[str, str] = {}
    for each in reversed(block.__mro__[:-1]):
        if each is Block or each.__module__.startswith(f"{__package__}."):
            continue
        own: dict[str, str] = {}
        for name, value in vars(each).items():
            for role in _ROLES.get(value, ()) if inspect.isfunction(value) else ():
                if own.setdefault(role, name) != name:
                    raise TypeError(f"{each.__name__}.{own[role]} and .{name} are both marked for {role}")
        found |= own
    return found


def further_arguments(method: Callable[..., Any], after: int) -> tuple[str, ...]:
    """Those that must be given, beyond the first few."""
    arguments = inspect.signature(method, follow_wrapped=False).parameters.values()
    named = [each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return tuple(
        each.name
        for place, each in enumerate(named)
        if each.default is each.empty and (place >= after or each.kind is each.KEYWORD_ONLY)
    )


class Call(NamedTuple):
    """A method, and the names of what it takes after the arguments that its base always passes."""

    method: str
    takes: tuple[str, ...]


def call_of(block: Block, method: str, after: int = 0, also: Collection[str] = ()) -> Call:
    takes, offered = further_arguments(getattr(block, method), after), [*also, *block.input_ports()]
    for name in takes:
        if name not in offered:
            raise InputError(f"`{method}` takes `{name}`, but may take only {', '.join(offered) or 'self'}")
    return Call(method, takes)


def make(call: Call, block: Any, given: Mapping[str, Any], *arguments: Any) -> Any:
    if not call.takes:
        return getattr(block, call.method)(*arguments)
    return getattr(block, call.method)(*arguments, **{name: given[name] for name in call.takes})
