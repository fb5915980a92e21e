"""Combastel's zonotopic Kalman filter. See docs/methods/zonotopes.md."""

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
