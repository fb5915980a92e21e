"""An export in an engine's process, since it runs a plugin's code."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...framework import EstiflowWarning, Graph, export
from ...framework.export.exporting import Format
from ...framework.graph.document import Document
from ..engine.messages import BackgroundJob, Problem, Update


@dataclass
class ExportCode(BackgroundJob):
    document: Document
    to: Format
    out: Path
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def saves_work(self) -> bool:
        return True

    def perform(self, tell: Callable[[str, int, int], None]) -> Update:
        graph = Graph()
        graph._document = self.document
        with warnings.catch_warnings(record=True, action="always", category=EstiflowWarning) as given:
            written = export(graph, self.to, self.out, **self.options)
        problems = [Problem.warning(str(each.message)) for each in given if each.category is EstiflowWarning]
        names = ", ".join(path.name for path in written)
        return Update(finished=True, problems=problems, remark=f"Wrote {names} in {written[0].parent}")
