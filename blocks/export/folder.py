"""The three files of an exported filter."""

import copy
import warnings

import numpy as np

from ...framework import EstiflowWarning, InputError
from ...framework.engine.simulation import Planned
from ...framework.export.c.unit import Untranslatable
from ...framework.expressions.evaluator import Setting
from ...framework.graph.document import Document
from .choice import find_filter, refuse_what_c_lacks
from .header import header
from .interface import Names
from .main_program import main_program
from .precision import single_precision_remarks
from .source import Source
from .translation import Translation

_STEPS = 1000


def _planned(document: Document) -> Planned:
    """A filter needs no length of a run."""
    try:
        return Planned(document, lambda _: None)
    except InputError:
        if "steps" in document.options:
            raise
    document.options["steps"] = Setting(str(_STEPS))
    return Planned(document, lambda _: None)


def c_files(document: Document, block: str | None, single: bool, prefix: str | None) -> dict[str, str]:
    planned = _planned(copy.deepcopy(document))
    node = find_filter(plan := planned.plan, block)
    names = Names.chosen(node.name, prefix)
    with node.blame(), np.errstate(all="ignore"):
        try:
            refuse_what_c_lacks(node)
            translation = Translation(plan, node, names, single)
            source, remarks = Source(translation), [*single_precision_remarks(translation)] if single else []
        except Untranslatable as refusal:
            raise InputError(f"it cannot be exported to C, because {refusal}") from None
    if translation.ticks is not None:
        remarks.append(f"its values that use k are tables, so the C stops after {translation.ticks:,} steps")
    for doubt in translation.recording.doubts() if translation.recording else ():
        remarks.append(f"a step in C fails if it comes to the branch where {doubt}")
    for each in (remarks := list(dict.fromkeys(remarks))):
        node.block.warn(each)
    own = [f"block '{each.name}'" for each in (node, *(edge.source for edge in node.edges if not edge.port.fields()))]
    for each in planned.warnings:
        if each.startswith(tuple(own)):  # the rest of the graph is not exported
            warnings.warn(each, EstiflowWarning, stacklevel=2)
    return {
        f"{names.prefix}.h": header(translation, source, document, remarks),
        f"{names.prefix}.c": source.text,
        "main.c": main_program(translation),
    }
