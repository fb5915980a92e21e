"""The three files of an exported filter."""

import copy

import numpy as np

from ...framework import InputError
from ...framework.engine.simulation import Planned
from ...framework.export.c.unit import Untranslatable
from ...framework.graph.document import Document
from ...framework.studies.running import WarnOnce
from .choice import find_filter, refuse_what_c_lacks
from .header import header
from .interface import Names
from .main_program import main_program
from .precision import single_precision_remarks
from .source import Source
from .translation import Translation


def c_files(document: Document, block: str | None, single: bool, prefix: str | None) -> dict[str, str]:
    plan = Planned(copy.deepcopy(document), WarnOnce()).plan
    node = find_filter(plan, block)
    names = Names.chosen(node.name, prefix)
    with node.blame(), np.errstate(all="ignore"):
        try:
            refuse_what_c_lacks(node)
            translation = Translation(plan, node, names, single)
            source, remarks = Source(translation), [*single_precision_remarks(translation)] if single else []
        except Untranslatable as refusal:
            raise InputError(f"it cannot be exported to C, because {refusal}") from None
    if translation.ticks is not None:
        remarks.append(
            f"its values that use k are tables, so the C stops after the graph's {translation.ticks:,} steps"
        )
    for doubt in translation.recording.doubts() if translation.recording else ():
        remarks.append(f"a step in C fails if it comes to the branch where {doubt}")
    for each in (remarks := list(dict.fromkeys(remarks))):
        node.block.warn(each)
    return {
        f"{names.prefix}.h": header(translation, source, document, remarks),
        f"{names.prefix}.c": source.text,
        "main.c": main_program(translation),
    }
