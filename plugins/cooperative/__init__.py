"""Filters whose nodes cooperate over a network. See docs/methods/cooperative.md."""

from collections.abc import Iterable
from pathlib import Path

from ...framework import Block, blocks_in, hookimpl

__all__: list[str] = []


@hookimpl
def estiflow_blocks() -> Iterable[type[Block]]:
    return blocks_in(__name__)


@hookimpl
def estiflow_examples() -> Iterable[Path]:
    return (Path(__file__).parent / "examples").glob("*.yaml")
