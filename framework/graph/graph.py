"""The public face of a graph."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import limits
from ..block import Block
from ..catalogue.registry import BUILT_IN, registry
from ..errors import EstiflowWarning, InputError, blame, unknown
from ..expressions.evaluator import Setting
from ..files.access import read_text
from ..parameters.declaration import as_text
from .copies import parameters_of
from .diagram import BlockEntry, End, Wire, check_name
from .document import Document, Recording
from .reader import read_document
from .subgraphs import block_class
from .writer import save_document


class Graph:
    """Blocks, wires, variables and what to record. Get one from `load`, or build it up from empty.

    Values may be numbers, lists, arrays, or text as it would be typed in a graph file.
    """

    def __init__(self) -> None:
        self._document = Document()

    def add(self, name: str, type_name: str | object, /, **parameters: Any) -> None:
        """Add a block. A linear system of python-control or scipy may stand for the type, and gives a model."""
        check_name(name, "block")
        if name in self._document.blocks:
            raise InputError(f"there is already a block called '{name}'")
        if not isinstance(type_name, str):
            kind, implied = _block_for(name, type_name, None)
            type_name = registry().name_of(kind, self._document.subgraphs)
            parameters = {key: value for key, value in implied.items() if value is not None} | parameters
        entry = BlockEntry(type_name, {key: Setting(as_text(value)) for key, value in parameters.items()})
        self._document.blocks[name] = entry
        for key, value in parameters.items():
            if entry.settings[key].text.strip() and self._document.names_a_file(type_name, key):
                self.set(f"{name}.{key}", value)

    def connect(self, source: str, *targets: str) -> None:
        """Wire an output to inputs, each written 'block.port' or just 'block'."""
        self._document.wires += [Wire(End.parse(source), End.parse(target)) for target in targets]

    def define(self, **variables: Any) -> None:
        """Add variables for expressions to use."""
        for name, value in variables.items():
            check_name(name, "variable")
            self._document.variables[name] = Setting(as_text(value))

    def record(self, **sources: str) -> None:
        """Keep outputs ('block.port') or reports ('block.report') in the result, under these names."""
        for name, source in sources.items():
            check_name(name, "recording")
            self._document.recordings[name] = Recording(End.parse(source, inside=True))

    def set(self, name: str, value: Any) -> None:
        """Change a variable or a 'block.parameter'. A relative path starts from the current folder.

        With a model's name and a linear system of python-control or scipy, change the model's dynamics.
        """
        blocks, variables = self._document.blocks, self._document.variables
        if name in blocks and (
            name not in variables or registry().hook.estiflow_block_for(value=value, replacing=None)
        ):
            self._replace(name, value)
        else:
            self._document.assign(name, Setting(as_text(value)))

    def _replace(self, name: str, value: object) -> None:
        """The block keeps its wires, and every other setting that its new type has a use for."""
        entry, subgraphs = self._document.blocks[name], self._document.subgraphs
        with blame(place=entry.place, block=name):
            old = block_class(entry.type_name, subgraphs)
        kind, implied = _block_for(name, value, old)
        if kind is not old:
            if dropped := [key for key in entry.settings if key not in parameters_of(kind)]:
                message = f"block '{name}': a {kind.type_name} has no use for {', '.join(dropped)}, now left out"
                warnings.warn(message, EstiflowWarning, stacklevel=3)
            entry.type_name = registry().name_of(kind, subgraphs)
            entry.settings = {key: setting for key, setting in entry.settings.items() if key not in dropped}
        for key, given in implied.items():
            if given is None:
                entry.settings.pop(key, None)
            else:
                entry.settings[key] = Setting(as_text(given))

    def save(self, path: str | Path) -> None:
        """Write the graph's file. One that was loaded keeps its comments and order."""
        save_document(self._document, Path(path))


def _block_for(name: str, value: object, replacing: type[Block] | None) -> tuple[type[Block], Mapping[str, Any]]:
    with blame(block=name):
        if found := registry().hook.estiflow_block_for(value=value, replacing=replacing):
            return found[0], found[1]
        other = f"'{name}.PARAMETER' and its value" if replacing else "the name of a type of block"
        raise InputError(f"expected a linear system of python-control or scipy, or {other}, not {type(value).__name__}")


def load(graph: str | Path) -> Graph:
    """Read a graph file, or the example of that name."""
    name, path = str(graph), Path(graph)
    known = registry()
    if isinstance(graph, str) and (example := known.find_example(graph)) and not path.is_file():
        path = example
    elif name == path.stem and not path.exists():
        raise unknown("graph file or example", name, known.examples)
    if path.is_file():
        with blame(place=name):
            limits.refuse_above(limits.GRAPH_FILE_BYTES, path.stat().st_size, "the file", "bytes")
    loaded = Graph()
    loaded._document = read_document(read_text(path), name, path.absolute().parent)
    if path in known.built_in_examples.values():
        _keep_built_ins(loaded._document)
    return loaded


def _keep_built_ins(example: Document) -> None:
    """Our examples mean our blocks, whichever names a user's plugins have taken."""
    known = registry()
    for diagram in (example, *example.subgraphs.values()):
        for entry in diagram.blocks.values():
            if entry.type_name not in example.subgraphs and BUILT_IN + entry.type_name in known.blocks:
                entry.type_name = BUILT_IN + entry.type_name


def document_of(graph: Graph | str | Path) -> Document:
    """The inside of a graph, for the engine and the window."""
    return (graph if isinstance(graph, Graph) else load(graph))._document
