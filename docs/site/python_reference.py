"""A page for each public package, with every name in its `__all__`. A name with no explanation is a warning."""

import inspect
import re
import sys
import textwrap
from importlib import import_module
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer
from sphinx.util import logging

_SUBJECTS = ("models", "filters", "numerics", "network", "signals", "fusion", "scopes")
_PACKAGES = ("framework", "framework.limits", "blocks", *(f"blocks.{subject}" for subject in _SUBJECTS))


def write_reference(app: Sphinx) -> None:
    folder = app.srcdir / "generated" / "python"
    folder.mkdir(parents=True, exist_ok=True)
    homes: dict[tuple[str, int], str] = {}
    for package in (import_module(f"estiflow.{name}") for name in _PACKAGES):
        name = package.__name__
        entries = []
        for each in package.__all__:
            home = homes.setdefault((each, id(getattr(package, each))), name)
            entries.append(
                _entry(package, each) if home == name else f"This package offers :py:obj:`{home}.{each}` too."
            )
        parts = [f"{name}\n{'=' * len(name)}", f".. automodule:: {name}\n   :no-members:", *entries]
        (folder / f"{name}.rst").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def _entry(package: ModuleType, name: str) -> str:
    value = getattr(package, name)
    if inspect.ismodule(value):
        return f"The module :py:mod:`{value.__name__}` has a page of its own."
    defined = inspect.unwrap(value)
    if (inspect.isclass(defined) or inspect.isfunction(defined)) and defined.__module__.startswith("estiflow."):
        explanation = defined.__doc__ and not defined.__doc__.startswith(f"{name}(")  # what a dataclass makes up
        entry = f".. auto{'class' if inspect.isclass(defined) else 'function'}:: {name}"
    else:
        explanation = _text_below(name, value) or getattr(value, "help", "")
        shown = f"\n   :value: {value!r}" if isinstance(value, int | float) else ""
        entry = f".. py:data:: {name}{shown}\n\n{textwrap.indent(explanation, '   ')}"
    if not explanation:
        logging.getLogger(__name__).warning("%s.%s is public, but has no docstring", package.__name__, name)
    return entry


def _text_below(name: str, value: object) -> str:
    """A constant's docstring is only in the source of the module that defines it."""
    holders = [
        key for key, each in sys.modules.items() if key.startswith("estiflow.") and vars(each).get(name) is value
    ]
    for module in holders:
        if lines := ModuleAnalyzer.for_module(module).find_attr_docs().get(("", name)):
            return "\n".join(lines)
    return ""


def _as_restructured_text(_: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """Our docstrings are Markdown, in which an indented block is shown as it is typed, and | is only a bar."""
    text = re.sub(r"(?m)(^\S.*\n\n)(?= {4})", r"\1::\n\n", "\n".join(lines))
    text = re.sub(r"(?m)^ {4}.*|`[^`]+`|([|*])", lambda found: f"\\{found[1]}" if found[1] else found[0], text)
    lines[:] = re.sub(r"(`[^`\s]+`)(?=[s'])", r"\1\\ ", text).split("\n")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_reference)
    app.connect("autodoc-process-docstring", _as_restructured_text)
    return {"parallel_read_safe": True}
