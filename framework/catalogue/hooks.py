"""What a package can add to estiflow. It names its module in the entry-point group `estiflow`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import pluggy

from ..block import Block
from ..entry_points import GROUP

hookimpl = pluggy.HookimplMarker(GROUP)
"""Marks a function of a plugin as one of the hooks, such as `estiflow_blocks` or `estiflow_examples`."""
_hookspec = pluggy.HookspecMarker(GROUP)


class Hooks(Protocol):
    @_hookspec
    def estiflow_blocks(self) -> Iterable[type[Block]]:
        """The package's blocks."""

    @_hookspec
    def estiflow_examples(self) -> Iterable[Path]:
        """The package's example graph files. Each is known by its name less the suffix."""

    @_hookspec(firstresult=True)
    def estiflow_block_for(
        self, value: object, replacing: type[Block] | None
    ) -> tuple[type[Block], Mapping[str, Any]] | None:
        """The block and the parameters that stand for an object given to `Graph.add` or `Graph.set`, or None.

        `replacing` is the type of the block that `set` names. A parameter that is None goes back to its default.
        """

    @_hookspec(firstresult=True)
    def estiflow_window(self, graph: Any, run: bool, screenshot: Path | None) -> int:
        """Show a window, on a `Graph` or None, until it is closed, and return the exit status."""

    @_hookspec(firstresult=True)
    def estiflow_diagram(self, graph: Any, file_type: str) -> bytes:
        """A `Graph`'s block diagram as the content of an "svg", "pdf" or "png" file. It needs no display."""

    @_hookspec(firstresult=True)
    def estiflow_check_block(self, block: type[Block]) -> tuple[list[str], list[str]]:
        """The faults that the conformance check finds in a block, and its remarks."""

    @_hookspec(firstresult=True)
    def estiflow_c_files(self, document: Any, block: str | None, single: bool, prefix: str | None) -> dict[str, str]:
        """One filter of a graph as C: the text of each file, by its name. It is for estiflow's own blocks to give."""
