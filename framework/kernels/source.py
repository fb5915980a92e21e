"""A kernel's function, and its syntax."""

import ast
import inspect
import linecache
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, cast


class KernelSource:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = cast(FunctionType, function)


def syntax_of(function: FunctionType) -> ast.FunctionDef | None:
    """None unless its file still holds the very code that was imported."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    try:
        definitions = _definitions("".join(linecache.getlines(code.co_filename, function.__globals__)))
    except (SyntaxError, ValueError):
        return None
    plain = not code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR)
    return definitions.get(code) if plain and not code.co_kwonlyargcount else None


@lru_cache(maxsize=64)
def _definitions(text: str) -> dict[CodeType, ast.FunctionDef | None]:
    with warnings.catch_warnings(action="ignore"):  # the import has given them already
        tree = ast.parse(text)
        module = compile(tree, "", "exec", dont_inherit=True)
    found = {
        ((node.decorator_list[0] if node.decorator_list else node).lineno, node.name): node for node in _functions(tree)
    }
    return {code: found.get((code.co_firstlineno, code.co_name)) for code in with_nested(module)}


def _functions(node: ast.AST) -> Iterator[ast.FunctionDef]:
    for statement in ast.iter_child_nodes(node):
        if isinstance(statement, ast.FunctionDef):
            yield statement
        if isinstance(statement, ast.stmt):
            yield from _functions(statement)


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)
