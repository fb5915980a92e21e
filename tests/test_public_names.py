"""Our own plugins could have been written by a stranger, and no released name has gone."""

import ast
import json
from importlib import import_module
from importlib.util import resolve_name

import pytest

from support import CHECKOUT

RELEASED = json.loads((CHECKOUT / "tests/framework/stored/public-names.json").read_text(encoding="utf-8"))


def private_names(source, package):
    """What a module of that plugin takes from the rest of estiflow that is in no `__all__`."""
    own = ".".join(package.split(".")[:3])
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("estiflow"))
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            if module.startswith("estiflow.") and not module.startswith(own):
                public = getattr(import_module(module), "__all__", [])
                yield from (f"{module}.{alias.name}" for alias in node.names if alias.name not in public)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "limits":
            yield from [node.attr] * (node.attr not in import_module("estiflow.framework.limits").__all__)


@pytest.mark.parametrize("plugin", sorted(path.parent.name for path in CHECKOUT.glob("plugins/*/__init__.py")))
def test_a_plugin_imports_only_public_names(plugin):
    for path in (CHECKOUT / "plugins" / plugin).rglob("*.py"):
        package = ".".join(["estiflow", *path.parent.relative_to(CHECKOUT).parts])
        assert list(private_names(path.read_text(encoding="utf-8"), package)) == [], path.name


def test_a_private_name_would_be_found():
    source = "from ...blocks.numerics.linalg import pick\nfrom ...blocks.numerics import pick, times\nlimits.WIRES"
    assert len(list(private_names(source, "estiflow.plugins.hinf"))) == 3


@pytest.mark.parametrize("package", RELEASED)
def test_every_released_name_is_kept(package):
    module = import_module(package)
    assert set(RELEASED[package].split()) <= set(module.__all__) <= set(vars(module))
