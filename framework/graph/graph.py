"""The public face of a graph."""

import copy
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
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
from .diagram import BlockEntry, Diagram, End, Wire, check_name
from .document import Document, Recording
from .reader import read_document
from .streams import check_stream
from .subgraphs import block_class
from .writer import save_document, write_document


class Graph:
    """Blocks, wires, variables and what to record. Get one from `load`, or build it up from empty.

    Values may be numbers, lists, arrays, or text as it would be typed in a graph file. `steps`, `runs` and
    `seed` are as in a graph file too, and `run` may override them. In a notebook a graph shows its block diagram.
    """

    def __init__(
        self,
        title: str = "",
        *,
        description: str = "",
        steps: int | str | None = None,
        runs: int | str | None = None,
        seed: int | str | None = None,
    ) -> None:
        options = {"steps": steps, "runs": runs, "seed": seed}
        given = {name: Setting(as_text(value)) for name, value in options.items() if value is not None}
        self._document = Document(description, title=title, options=given)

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

    def add_subgraph(self, type_name: str, inside: "Graph", /) -> None:
        """Make a type of block from a copy of another graph.

        Its variables become the block's parameters, and its `inlet` and `outlet` blocks the ports.
        """
        check_name(type_name, "subgraph")
        inner = copy.deepcopy(inside._document)
        for name in inner.variables:
            check_name(name, "subgraph parameter")
        diagram = Diagram(**{each.name: getattr(inner, each.name) for each in fields(Diagram)})
        added = Document(subgraphs={**inner.subgraphs, type_name: diagram}, folder=inner.folder)
        added.move_to(self._document.folder)
        for name, subgraph in added.subgraphs.items():
            if any(taken.get(name, subgraph) != subgraph for taken in (self._document.subgraphs, inner.subgraphs)):
                raise InputError(f"there is already another subgraph called '{name}'")
        self._document.subgraphs |= added.subgraphs

    def disable(self, *names: str) -> None:
        """Leave these blocks out of the run."""
        self._mark(self._document.disabled, names)

    def bypass(self, *names: str) -> None:
        """Pass each of these blocks' input straight to its output."""
        self._mark(self._document.bypassed, names)

    def keep_streams(self, streams: Mapping[str, str]) -> None:
        """Give each of these blocks the random numbers of another name, as a graph file's `streams` does."""
        for block, stream in streams.items():
            check_stream(stream, self._document.streams)
            self._document.streams[block] = stream

    def _mark(self, marked: list[str], names: tuple[str, ...]) -> None:
        for name in names:
            if name not in self._document.blocks:
                raise unknown("block", name, self._document.blocks)
        marked += [name for name in dict.fromkeys(names) if name not in marked]

    def connect(self, source: str, *targets: str) -> None:
        """Wire an output to inputs, each written 'block.port' or just 'block'."""
        self._document.wires += [Wire(End.parse(source), End.parse(target)) for target in targets]

    def define(self, /, **variables: Any) -> None:
        """Add variables for expressions to use."""
        for name, value in variables.items():
            check_name(name, "variable")
            self._document.variables[name] = Setting(as_text(value))

    def record(self, /, **sources: str) -> None:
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

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        """For a notebook: the block diagram, or the graph's file where Qt is not installed."""
        shown = {"text/plain": write_document(self._document, self._document.folder)}
        with suppress(InputError):
            if svg := registry().hook.estiflow_diagram(graph=self, file_type="svg"):
                shown["image/svg+xml"] = svg.decode()
        return shown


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
