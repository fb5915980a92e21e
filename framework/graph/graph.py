"""The public face of a graph."""

from pathlib import Path
from typing import Any

from .. import limits
from ..catalogue.registry import BUILT_IN, registry
from ..errors import InputError, blame, unknown
from ..expressions.evaluator import Setting
from ..files.access import read_text
from ..parameters.declaration import as_text
from .diagram import BlockEntry, End, Wire, check_name
from .document import Document, Recording
from .reader import read_document
from .writer import save_document


class Graph:
    """Blocks, wires, variables and what to record. Get one from `load`, or build it up from empty.

    Values may be numbers, lists, arrays, or text as it would be typed in a graph file.
    """

    def __init__(self) -> None:
        self._document = Document()

    def add(self, name: str, type_name: str, /, **parameters: Any) -> None:
        """Add a block."""
        check_name(name, "block")
        if name in self._document.blocks:
            raise InputError(f"there is already a block called '{name}'")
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
            self._document.recordings[name] = Recording(End.parse(source))

    def set(self, name: str, value: Any) -> None:
        """Change a variable or a 'block.parameter'. A relative path starts from the current folder."""
        self._document.assign(name, Setting(as_text(value)))

    def save(self, path: str | Path) -> None:
        """Write the graph's file. One that was loaded keeps its comments and order."""
        save_document(self._document, Path(path))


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
