"""Slips in an author's class that would otherwise pass in silence, or be blamed on our code."""

import inspect
from collections.abc import Iterator
from difflib import get_close_matches

from ...framework import Block
from .hooks import SILENCE, further_arguments, marked_methods

_GIVEN = {"k": "the tick", "random": "the run's generator", "sizes": "the nodes' sizes", "node": "its number"}
_METHODS = (
    "__init__",
    "initial",
    "predict",
    "update",
    "choose",
    "transmit",
    "send",
    "hear",
    "carry",
    "reset",
    "findings",
)
_TAKE_NO_INPUTS = ("__init__", "initial", "reset", "findings", "send", "hear", "carry")


def refuse_slips(block: type[Block]) -> None:
    """Raise TypeError if the class cannot work as it is written."""
    base, name = _our_base(block), block.__name__
    for taken in _GIVEN.keys() & block.parameters.keys():
        if hasattr(base, taken) or any(taken in inspect.get_annotations(each) for each in base.__mro__):
            raise TypeError(f"{name}.{taken} cannot be a parameter, since self.{taken} is {_GIVEN[taken]}")
    needs = {method: getattr(base, method) for method in _METHODS if hasattr(base, method)}
    if (silence := marked_methods(block).get(SILENCE)) and "predict" in needs:
        needs[silence] = needs["predict"]
    for method, like in needs.items():
        if inspect.isfunction(own := vars(block).get(method)):
            arguments = list(inspect.signature(like).parameters)
            further = further_arguments(own, len(arguments)) if method not in _TAKE_NO_INPUTS else ()
            has_others = block.input_ports is not Block.input_ports
            inputs = {each: None for each in further if each in block.inputs or has_others}
            try:
                inspect.signature(own, follow_wrapped=False).bind(*arguments, **inputs)
            except TypeError:
                cure = f"must take ({', '.join(arguments)})"
                if method == "__init__":
                    cure = "is not needed: declare settings with parameter(...), and set up the rest in reset(self)"
                elif further:
                    cure += ", and after those only the names of its inputs"
                raise TypeError(f"{name}.{method} {cure}") from None


def misspelt_methods(block: type[Block]) -> Iterator[str]:
    """A warning for each method that nothing calls, and whose name is close to one that was left as it was."""
    base = _our_base(block)
    written = {name: value for each in block.__mro__ if each not in base.__mro__ for name, value in vars(each).items()}
    functions = {name: value for name, value in written.items() if inspect.isfunction(value)}
    used = {name for function in functions.values() for name in function.__code__.co_names}
    used |= {*marked_methods(block).values()}
    left = [method for method in _METHODS[1:] if hasattr(base, method) and method not in written]
    for name in functions:
        if name not in used and not hasattr(base, name):
            for meant in get_close_matches(name.lower(), left, n=1, cutoff=0.7):
                yield f"estiflow never calls `{name}`: if it is meant to replace `{meant}`, give it that name"


def _our_base(block: type[Block]) -> type:
    return next(each for each in block.__mro__ if each.__module__.startswith(f"{__package__}."))
