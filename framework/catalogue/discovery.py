"""Finding the blocks that a module or a package defines."""

import pkgutil
from importlib import import_module

from ..block import Block


def blocks_in(name: str) -> list[type[Block]]:
    """The blocks of the module of that name, and of all modules below it. Bases are left out."""
    module = import_module(name)
    if vars(module).get("__has_no_blocks__"):  # so its modules need not be imported at every start
        return []
    classes = (each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Block))
    found = [block for block in classes if block.__module__ == name and not block._is_base]
    for child in pkgutil.iter_modules(getattr(module, "__path__", [])):
        if child.name != "__main__":
            found += blocks_in(f"{name}.{child.name}")
    return found
