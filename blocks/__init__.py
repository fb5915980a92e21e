"""The general blocks. Graphs reach them by name; see docs/blocks.md."""

from collections.abc import Iterable
from pathlib import Path

from ..framework import Block, blocks_in, hookimpl
from .kalman.function import kalman_filter

__all__ = ["kalman_filter"]


@hookimpl
def estiflow_blocks() -> Iterable[type[Block]]:
    return blocks_in(__name__)


@hookimpl
def estiflow_examples() -> Iterable[Path]:
    return (Path(__file__).parent / "examples").glob("*.yaml")
