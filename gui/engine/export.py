"""Running a graph to a file, in an engine's process."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...framework import Graph, RunError, run
from ...framework.graph.document import Document
from .messages import Errand, Update


@dataclass
class Export(Errand):
    document: Document
    path: Path

    def perform(self, tell: Callable[[str, int, int], None]) -> Update:
        graph = Graph()
        graph._document = self.document
        try:
            result = run(graph, scopes=False, progress=lambda done, total: tell("saving results", done, total))
        except RunError as error:
            error.result.save(self.path)
            raise
        result.save(self.path)
        return Update(finished=True)
