"""The blocks and examples of every installed package, and of the user's own plugins."""

import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pluggy

from .block import Block
from .errors import EstiflowWarning, InputError, explain, unknown
from .hooks import GROUP, Hooks
from .plugin_files import PluginFile, files_in, offer, plugin_folder

UserPlugins: TypeAlias = tuple[PluginFile | type[Block], ...]
"""The code that the user has brought in, in a form that can be sent to another process."""


class PluginFailure(NamedTuple):
    name: str
    """The entry point's name, or the file's path."""
    cause: str

    def __str__(self) -> str:
        return f"plugin '{self.name}' was not loaded: {self.cause}"


class Registry:
    def __init__(self) -> None:
        self.blocks: dict[str, type[Block]] = {}
        self.examples: dict[str, Path] = {}
        self.owners: dict[str, str] = {}
        """The plugin that each block came from."""
        self.failures: list[PluginFailure] = []
        self.user_plugins: UserPlugins = ()
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(Hooks)
        self.hook = self._manager.hook

    def add(self, name: str, load: Callable[[], object], package: str) -> None:
        """Take in a module or object with `hookimpl` functions: all that it offers, or else a failure."""
        try:
            self._add(name, load())
        except (Exception, SystemExit) as error:  # one broken plugin must not take the others with it
            if self._manager.has_plugin(name) and name not in self.owners.values():
                self._manager.unregister(name=name)
            self.failures.append(PluginFailure(name, explain(error, [package])))

    def _add(self, name: str, plugin: object) -> None:
        others = self._manager.get_plugins()
        self._manager.register(plugin, name)
        offered = self._manager.subset_hook_caller("estiflow_blocks", others)()
        blocks: dict[str, type[Block]] = {}
        for block in (block for each in offered for block in each):
            if not (isinstance(block, type) and issubclass(block, Block)):
                raise InputError(f"it offers {block!r}, which is not a subclass of Block")
            if block.type_name in self.blocks:
                raise InputError(f"the name '{block.type_name}' is already used by '{self.owners[block.type_name]}'")
            if blocks.setdefault(block.type_name, block) is not block:
                raise InputError(f"two of its blocks have the name '{block.type_name}'")
        offered = self._manager.subset_hook_caller("estiflow_examples", others)()
        examples = {Path(path).stem: Path(path) for each in offered for path in each}
        for taken in sorted(examples.keys() & self.examples.keys()):
            raise InputError(f"the name '{taken}' is already used by another example")
        self.blocks |= blocks
        self.examples |= examples
        self.owners |= dict.fromkeys(blocks, name)

    def block(self, name: str) -> type[Block]:
        if name not in self.blocks:
            raise self.unknown_block(name)
        return self.blocks[name]

    def unknown_block(self, name: str, also_known: Iterable[str] = ()) -> InputError:
        error = unknown("block type", name, [*self.blocks, *also_known])
        if "did you mean" not in error.cause:
            error.cause = f"{error.cause.partition(';')[0]}; `estiflow blocks` lists them, and --plugin adds your own"
        if self.failures:
            error.cause += f" (it may be in '{self.failures[-1].name}', which was not loaded)"
        return error

    def example(self, name: str) -> Path:
        if name not in self.examples:
            raise unknown("example", name, self.examples)
        return self.examples[name]


_current: list[Registry] = []
_given: dict[object, Path | type[Block]] = {}
_changing = threading.RLock()  # a worker's threads may all ask at once


def registry() -> Registry:
    """A reload makes a new one, so do not keep it."""
    with _changing:
        if not _current:
            for failure in reload_plugins():
                warnings.warn(str(failure), EstiflowWarning, stacklevel=2)
        return _current[0]


def load_plugin(plugin: str | Path | type[Block]) -> None:
    """Add the blocks of a Python file, as `--plugin` does, or one block's class. Again, to take up a change.

    Raises `InputError` if it fails, or takes a name that is already used.
    """
    if plugin in registry().blocks.values():
        return
    given = plugin if isinstance(plugin, type) else Path(plugin).expanduser().resolve()
    loaded = given if isinstance(given, type) else PluginFile.read(given)
    name = _name_of(loaded)
    _given[name] = given
    plugins = {_name_of(each): each for each in registry().user_plugins} | {name: loaded}
    use_plugins(tuple(plugins.values()))
    for failure in registry().failures:
        if failure.name == name:
            raise InputError(str(failure))


def reload_plugins() -> list[PluginFailure]:
    """Read the plugin folder and every `--plugin` file afresh. Returns all that failed, installed packages too."""
    wanted: Mapping[object, Path | type[Block]] = {str(path): path for path in files_in(plugin_folder())} | _given
    plugins, unread = [], []
    for each in wanted.values():
        try:
            plugins.append(each if isinstance(each, type) else PluginFile.read(each))
        except InputError as error:
            unread.append(PluginFailure(str(each), error.cause))
    with _changing:
        _current[:] = [_assemble(tuple(plugins))]
        _current[0].failures += unread
        return list(_current[0].failures)


def user_plugins() -> UserPlugins:
    """What to hand to `use_plugins` in another process."""
    return registry().user_plugins


def use_plugins(plugins: UserPlugins) -> None:
    """Have exactly these, as they were when they were read. It is quick if nothing has changed."""
    with _changing:
        if not _current or _current[0].user_plugins != plugins:
            _current[:] = [_assemble(plugins)]


def _assemble(plugins: UserPlugins) -> Registry:
    found = Registry()
    for name, module, load in _installed():
        found.add(name, load, module)
    for plugin in plugins:
        module = plugin.__module__ if isinstance(plugin, type) else plugin.module_name
        found.add(_name_of(plugin), lambda plugin=plugin: offer(plugin), module)  # type: ignore[misc]
    found.user_plugins = plugins
    return found


@cache
def _installed() -> list[tuple[str, str, Callable[[], object]]]:
    # Ours first, so that a stranger's package cannot take a built-in name.
    entries = sorted(entry_points(group=GROUP), key=lambda e: (not e.module.startswith("estiflow."), e.name))
    names = [entry.name for entry in entries]
    return [
        (entry.value if entry.name in names[:index] else entry.name, entry.module, entry.load)
        for index, entry in enumerate(entries)
    ]


def _name_of(plugin: PluginFile | type[Block]) -> str:
    return f"{plugin.__module__}.{plugin.__qualname__}" if isinstance(plugin, type) else plugin.path
