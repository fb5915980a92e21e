"""The blocks and examples of every installed package, and of the user's own plugins."""

import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import pluggy

from ..block import Block
from ..entry_points import GROUP, installed_plugins
from ..errors import EstiflowWarning, InputError, explain, unknown
from .hooks import Hooks
from .plugin_files import PluginFile, files_in, offer, plugin_folder

UserPlugins: TypeAlias = tuple[PluginFile | type[Block], ...]
"""The code that the user has brought in, in a form that can be sent to another process."""

BUILT_IN = "estiflow."
"""Before the name of one of our blocks or examples, this reaches it whatever else has taken that name."""

SUBGRAPH_PORTS = ("inlet", "outlet")
"""These types are part of the file format, so no plugin can take their names."""

T = TypeVar("T")


class PluginFailure(NamedTuple):
    name: str
    """The entry point's name, or the file's path."""
    cause: str

    def __str__(self) -> str:
        return f"plugin '{self.name}' was not loaded: {self.cause}"


class Registry:
    def __init__(self) -> None:
        self.blocks: dict[str, type[Block]] = {}
        """Each block once. A built-in whose name a plugin has taken is under its qualified name."""
        self.examples: dict[str, Path] = {}
        """Likewise."""
        self.built_in_blocks: dict[str, type[Block]] = {}
        """By qualified name, taken or not."""
        self.built_in_examples: dict[str, Path] = {}
        self.owners: dict[str, str] = {}
        """The plugin that each name of a block leads to."""
        self.notices: list[str] = []
        """One for each built-in name that a plugin has taken, or could not take."""
        self.failures: list[PluginFailure] = []
        self.user_plugins: UserPlugins = ()
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(Hooks)
        self.hook = self._manager.hook

    def add(self, name: str, load: Callable[[], object], package: str, built_in: bool = False) -> None:
        """Take in a module or object with `hookimpl` functions: all that it offers, or else a failure."""
        try:
            self._add(name, load(), built_in)
        except (Exception, SystemExit) as error:  # one broken plugin must not take the others with it
            if self._manager.has_plugin(name) and name not in self.owners.values():
                self._manager.unregister(name=name)
            self.failures.append(PluginFailure(name, explain(error, [package])))

    def _add(self, name: str, plugin: object, built_in: bool) -> None:
        others = self._manager.get_plugins()
        self._manager.register(plugin, name)
        offered = self._manager.subset_hook_caller("estiflow_blocks", others)()
        blocks: dict[str, type[Block]] = {}
        for block in (block for each in offered for block in each):
            if not (isinstance(block, type) and issubclass(block, Block)):
                raise InputError(f"it offers {block!r}, which is not a subclass of Block")
            if block is self.built_in_blocks.get(BUILT_IN + block.type_name):
                continue
            if block.type_name in SUBGRAPH_PORTS:
                self.notices.append(
                    f"the block '{block.type_name}' of the plugin '{name}' is left out, since a subgraph's port "
                    "has that name: give it another `type_name`"
                )
                continue
            if _is_closed(block.type_name, self.blocks, self.built_in_blocks, built_in):
                raise InputError(f"the name '{block.type_name}' is already used by '{self.owners[block.type_name]}'")
            if blocks.setdefault(block.type_name, block) is not block:
                raise InputError(f"two of its blocks have the name '{block.type_name}'")
        offered = self._manager.subset_hook_caller("estiflow_examples", others)()
        examples = {Path(path).stem: Path(path) for each in offered for path in each}
        for taken in sorted(examples):
            if _is_closed(taken, self.examples, self.built_in_examples, built_in):
                raise InputError(f"the name '{taken}' is already used by another example")
        if built_in:
            self.built_in_blocks |= {BUILT_IN + each: block for each, block in blocks.items()}
            self.built_in_examples |= {BUILT_IN + each: path for each, path in examples.items()}
            self.owners |= {BUILT_IN + each: name for each in blocks}
        self._take_names(name, "block", self.blocks, blocks)
        self._take_names(name, "example", self.examples, examples)
        self.owners |= dict.fromkeys(blocks, name)

    def _take_names(self, plugin: str, what: str, known: dict[str, T], offered: Mapping[str, T]) -> None:
        for name, new in offered.items():
            if name in known:
                known[BUILT_IN + name] = known.pop(name)
                self.notices.append(
                    f"the {what} '{name}' is now the one in the plugin '{plugin}'; the built-in is '{BUILT_IN}{name}'"
                )
            known[name] = new

    def find_block(self, name: str) -> type[Block] | None:
        return self.built_in_blocks.get(name) or self.blocks.get(name)

    def block(self, name: str) -> type[Block]:
        if found := self.find_block(name):
            return found
        raise self.unknown_block(name)

    def name_of(self, block: type[Block], subgraphs: Collection[str] = ()) -> str:
        """What a graph with those subgraphs must call a block."""
        name = block.type_name
        hidden = name in subgraphs or self.blocks.get(name) is not block
        return BUILT_IN + name if hidden and self.built_in_blocks.get(BUILT_IN + name) is block else name

    def catalogue(self, subgraphs: Collection[str] = ()) -> list[type[Block]]:
        """The blocks to list, each with the `type_name` that reaches it."""
        names = {self.name_of(block, subgraphs): block for block in self.blocks.values()}
        return [listed_as(name, block) for name, block in names.items() if name not in subgraphs]

    def unknown_block(self, name: str, also_known: Iterable[str] = ()) -> InputError:
        error = unknown("block type", name, [*self.blocks, *also_known])
        if "did you mean" not in error.cause:
            error.cause = f"{error.cause.partition(';')[0]}; `estiflow blocks` lists them, and --plugin adds your own"
        if self.failures:
            error.cause += f" (it may be in '{self.failures[-1].name}', which was not loaded)"
        return error

    def find_example(self, name: str) -> Path | None:
        return self.built_in_examples.get(name) or self.examples.get(name)

    def example(self, name: str) -> Path:
        if found := self.find_example(name):
            return found
        raise unknown("example", name, self.examples)


def _is_closed(name: str, known: Mapping[str, T], ours: Mapping[str, T], built_in: bool) -> bool:
    """A user's plugin may take a name from a built-in, so that nothing that we add can disable it."""
    return name in ours or (name in known and (built_in or known[name] is not ours.get(BUILT_IN + name)))


_stand_ins: dict[tuple[str, type[Block]], type[Block]] = {}


def listed_as(name: str, block: type[Block]) -> type[Block]:
    """A stand-in for lists and help, which is never run."""
    if name != block.type_name and (name, block) not in _stand_ins:
        members = {"type_name": name, "__doc__": block.__doc__, "__module__": block.__module__}
        _stand_ins[name, block] = type(block.__name__, (block,), members)
        _stand_ins[name, block]._alias_of = block._alias_of
    return _stand_ins.get((name, block), block)


_current: list[Registry] = []
_given: dict[object, Path | type[Block]] = {}
_installed = cache(installed_plugins)
_changing = threading.RLock()  # a worker's threads may all ask at once


def registry() -> Registry:
    """A reload makes a new one, so do not keep it."""
    with _changing:
        if not _current:
            for message in (*reload_plugins(), *_current[0].notices):
                warnings.warn(str(message), EstiflowWarning, stacklevel=2)
        return _current[0]


def load_plugin(plugin: str | Path | type[Block]) -> None:
    """Add the blocks of a Python file, as `--plugin` does, or one block's class. Again, to take up a change.

    A block with a built-in's name takes that name, with a warning, and the built-in is then `estiflow.NAME`.
    Raises `InputError` if the plugin fails, or takes a name from another plugin.
    """
    if plugin in registry().blocks.values():
        return
    given = plugin if isinstance(plugin, type) else Path(plugin).expanduser().resolve()
    loaded = given if isinstance(given, type) else PluginFile.read(given)
    name = _name_of(loaded)
    _given[name] = given
    plugins = {_name_of(each): each for each in registry().user_plugins} | {name: loaded}
    known = registry().notices
    use_plugins(tuple(plugins.values()))
    for notice in registry().notices:
        if notice not in known:
            warnings.warn(notice, EstiflowWarning, stacklevel=2)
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
    for installed in _installed():
        found.add(installed.name, installed.load, installed.module, installed.is_built_in)
    for plugin in plugins:
        module = plugin.__module__ if isinstance(plugin, type) else plugin.module_name
        found.add(_name_of(plugin), lambda plugin=plugin: offer(plugin), module)  # type: ignore[misc]
    found.user_plugins = plugins
    return found


def _name_of(plugin: PluginFile | type[Block]) -> str:
    return f"{plugin.__module__}.{plugin.__qualname__}" if isinstance(plugin, type) else plugin.path
