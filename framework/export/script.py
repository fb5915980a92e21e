"""A graph as a Python script. A user's text goes in only as a string literal, or in a comment line of its own."""

import ast
import keyword
import os
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from ..catalogue.plugin_files import PluginFile
from ..catalogue.registry import registry
from ..engine.network_use import network_uses
from ..errors import InputError
from ..expressions.evaluator import Setting
from ..graph.diagram import Diagram
from ..graph.document import RUN_OPTIONS, Document, path_text
from ..graph.subgraphs import block_class
from ..parameters.declaration import as_text

_WIDTH = 110
_HEAD = '"""An estiflow graph. Run this file, or import `graph` from it."""'
_MAIN = """\
if __name__ == "__main__":
    result = estiflow.run(graph)
    print(result.steps, "steps,", result.runs, "runs, seed", result.seed)
    pprint(result.reports, sort_dicts=False)
    # result.save("results.npz") keeps what is recorded, and result.plot("scopes.png") draws the scopes."""


def script_of(document: Document, folder: Path) -> str:
    """For a file in `folder`. It finds the files that lie in or below that folder wherever the folder is moved."""
    return _Script(document, folder).text()


class _Script:
    def __init__(self, document: Document, folder: Path) -> None:
        self._document, self._folder, self._uses_here = document, folder, False
        self._files = {(id(settings), name) for settings, name in document.file_settings()}

    def text(self) -> str:
        document = self._document
        options = {name: _value(document.options[name].text) for name in RUN_OPTIONS if name in document.options}
        sections = [
            list(self._plugins()),
            [*_comment(document.description), _call("graph = estiflow.Graph", _filled(document.title), options)],
            _comment("\n".join(f"network: {use.text}" for use in network_uses(document))),
            *self._variables("graph", document),
        ]
        for name, inside in document.subgraphs.items():
            sections.append([*_comment(inside.description), "inside = estiflow.Graph()"])
            for lines in (*self._variables("inside", inside), *self._diagram("inside", inside)):
                sections[-1] += lines
            sections[-1].append(_call("graph.add_subgraph", [_string(name), "inside"]))
        sections += self._diagram("graph", document)
        if streams := ", ".join(f"{_string(name)}: {_string(old)}" for name, old in document.streams.items()):
            why = "These blocks keep the random numbers of the names that they once had."
            sections.append([*_comment(why), f"graph.keep_streams({{{streams}}})"])
        recordings = {name: _string(str(each.source)) for name, each in document.recordings.items()}
        sections += [[_call("graph.record", [], recordings)] * bool(recordings), [_MAIN]]
        imports = [*["from pathlib import Path"] * self._uses_here, "from pprint import pprint"]
        here = ["HERE = Path(__file__).absolute().parent"] * self._uses_here
        head = [[_HEAD], imports, ["import estiflow.framework as estiflow"], here]
        return "\n\n".join("\n".join(lines) for lines in [*head, *sections] if lines) + "\n"

    def _plugins(self) -> Iterator[str]:
        """Those that the graph takes a block from, and that installing a package does not bring."""
        known, document = registry(), self._document
        types = {e.type_name for diagram in (document, *document.subgraphs.values()) for e in diagram.blocks.values()}
        owners = {known.owners.get(name) for name in types - document.subgraphs.keys()}
        for plugin in known.user_plugins:
            if isinstance(plugin, PluginFile):
                if plugin.path in owners:
                    yield f"estiflow.load_plugin({self._path(Path(plugin.path))})"
            elif f"{plugin.__module__}.{plugin.__qualname__}" in owners:
                module, name = plugin.__module__, plugin.__qualname__
                is_found = getattr(sys.modules.get(module), name, None) is plugin and module != "__main__"
                if not (is_found and all(map(_is_plain_name, [*module.split("."), name]))):
                    cure = "put it in a .py file, and load that with load_plugin"
                    raise InputError(f"a script cannot import the class of the block '{plugin.type_name}': {cure}")
                yield f"from {module} import {name} as plugin\n\nestiflow.load_plugin(plugin)"

    def _variables(self, graph: str, diagram: Diagram) -> list[list[str]]:
        return [[_call(f"{graph}.define", [], self._settings(diagram.variables))]] if diagram.variables else []

    def _diagram(self, graph: str, diagram: Diagram) -> list[list[str]]:
        blocks = [line for note in diagram.notes.values() for line in _comment(note)]
        for name, entry in diagram.blocks.items():
            settings = self._settings(entry.settings)
            kind = block_class(entry.type_name, subgraphs := self._document.subgraphs)
            for key, declared in kind.parameters.items():
                # A plugin's default file is looked for beside the graph's file, of which the script knows nothing.
                is_default = entry.type_name not in subgraphs and settings.get(key, '""') == '""'
                if declared.kind is Path and is_default and isinstance(declared.default, str | Path):
                    settings[key] = self._path(Path(declared.default))
            blocks.append(
                _call(f"{graph}.add", [_string(name), _string(registry().name_of(kind, subgraphs))], settings)
            )
        for method, names in (("disable", diagram.disabled), ("bypass", diagram.bypassed)):
            blocks += [_call(f"{graph}.{method}", map(_string, names))] * bool(names)
        wires = [
            _call(f"{graph}.connect", [_string(str(end)) for end in (source, *(wire.target for wire in each))])
            for source, each in groupby(diagram.wires, lambda wire: wire.source)
        ]
        return [blocks, wires]

    def _settings(self, settings: Mapping[str, Setting]) -> dict[str, str]:
        return {
            name: self._path(Path(each.text.strip())) if (id(settings), name) in self._files else _value(each.text)
            for name, each in settings.items()
        }

    def _path(self, path: Path) -> str:
        text = path_text(self._document.folder / os.path.expanduser(path), self._folder)  # noqa: PTH111 - never raises
        if Path(text).is_absolute():
            return _string(text)
        self._uses_here = True
        return f"HERE / {_string(text)}"


def _filled(text: str) -> list[str]:
    return [_string(text)] if text else []


def _string(text: str) -> str:
    literal = repr(text)
    return f'"{literal[1:-1]}"' if literal[0] == "'" and '"' not in text else literal


def _value(text: str) -> str:
    """As a number or a list if `Graph` would turn that into this very text again, and else as a string."""
    with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value = {"true": True, "false": False}[text] if text in ("true", "false") else ast.literal_eval(text)
        if as_text(value) == text and text:
            return repr(value)
    return _string(text)


def _is_plain_name(name: str) -> bool:
    """Python would turn some other letters into the ones that they resemble."""
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name) and name != "__debug__"


def _call(function: str, arguments: Iterable[str], named: Mapping[str, str] = {}) -> str:
    parts = [*arguments]
    parts += [f"{key}={x}" if _is_plain_name(key) else f"**{{{_string(key)}: {x}}}" for key, x in named.items()]
    line = f"{function}({', '.join(parts)})"
    return line if len(line) <= _WIDTH else "\n".join([f"{function}(", *(f"    {each}," for each in parts), ")"])


def _comment(text: str) -> list[str]:
    lines = ("".join(x if x.isprintable() else " " for x in line) for line in text.splitlines())
    return [f"# {part}" for line in lines for part in textwrap.wrap(line, _WIDTH - 2)]
