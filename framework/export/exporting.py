"""`export`: what the command does, for Python."""

from pathlib import Path
from typing import Literal, TypeAlias, get_args

from ..catalogue.registry import registry
from ..engine.simulation import Planned
from ..errors import InputError, unknown
from ..files.access import check_destination, replacing
from ..graph.graph import Graph, document_of, load
from .generated_files import write_folder, write_generated
from .script import script_of

Format: TypeAlias = Literal["svg", "pdf", "png", "python", "c"]


def export(
    graph: Graph | str | Path,
    to: Format,
    out: str | Path,
    *,
    block: str | None = None,
    single: bool = False,
    prefix: str | None = None,
) -> list[Path]:
    """Write a graph's diagram as a picture, the graph as a Python script, or one of its filters as C.

    For "c", `out` is a folder and `block` names the filter, which may be left out if there is only one. `single`
    asks for float in place of double, and `prefix` begins the names in the C, in place of the block's name.

    Returns the files that were written. If it raises `InputError`, it has written none.
    """
    if to not in get_args(Format):
        raise unknown("format", str(to), get_args(Format))
    loaded, path = graph if isinstance(graph, Graph) else load(graph), Path(out)
    document = document_of(loaded)
    if to == "c":
        files = registry().hook.estiflow_c_files(document=document, block=block, single=single, prefix=prefix)
        if files is None:
            raise InputError("no installed plugin writes C")
        return write_folder(path, files)
    if block is not None or single or prefix is not None:
        raise InputError(f"a block, single precision and a prefix are for C: the export to {to} takes the whole graph")
    check_destination(path, [".py" if to == "python" else f".{to}"])
    document.refuse_to_overwrite(path)
    if to == "python":
        Planned(document, lambda _: None)  # the script gives the warnings when it runs
        write_generated({path: script_of(document, path.absolute().parent)})
    elif (picture := registry().hook.estiflow_diagram(graph=loaded, file_type=to)) is None:
        raise InputError("no installed plugin draws diagrams")
    else:
        with replacing(path) as scratch:
            scratch.write_bytes(picture)
    return [path]
