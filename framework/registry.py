"""The blocks and examples of every installed package."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import pluggy

from .block import Block
from .errors import EstiflowWarning, unknown
from .hooks import GROUP, Hooks


class Registry:
    def __init__(self) -> None:
        self.blocks: dict[str, type[Block]] = {}
        self.examples: dict[str, Path] = {}
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(Hooks)
        self.hook = self._manager.hook

    def add(self, name: str, plugin: object) -> None:
        """Take in a module or object with `hookimpl` functions: all that it offers, or nothing."""
        others = self._manager.get_plugins()
        self._manager.register(plugin, name)
        try:
            offered_blocks = self._manager.subset_hook_caller("estiflow_blocks", others)()
            offered_examples = self._manager.subset_hook_caller("estiflow_examples", others)()
            blocks = {block.type_name: block for offer in offered_blocks for block in offer}
            examples = {path.stem: path for offer in offered_examples for path in offer}
            taken = (blocks.keys() & self.blocks.keys()) | (examples.keys() & self.examples.keys())
            if taken:
                raise ValueError(f"another plugin already has the name {', '.join(sorted(taken))}")
        except Exception:
            self._manager.unregister(plugin)
            raise
        self.blocks |= blocks
        self.examples |= examples

    def block(self, name: str) -> type[Block]:
        if name not in self.blocks:
            raise unknown("block type", name, self.blocks)
        return self.blocks[name]

    def example(self, name: str) -> Path:
        if name not in self.examples:
            raise unknown("example", name, self.examples)
        return self.examples[name]

    def try_to_add(self, name: str, load: Callable[[], object]) -> None:
        try:
            self.add(name, load())
        except Exception as error:  # one broken package must not take the others with it
            message = f"plugin '{name}' was not loaded: {type(error).__name__}: {error}"
            warnings.warn(message, EstiflowWarning, stacklevel=2)


@cache
def registry() -> Registry:
    found = Registry()
    # Ours first, so that a stranger's package cannot take a built-in name.
    for entry in sorted(entry_points(group=GROUP), key=lambda e: (not e.module.startswith("estiflow."), e.name)):
        found.try_to_add(entry.name, entry.load)
    return found
