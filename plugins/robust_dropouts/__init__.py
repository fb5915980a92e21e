"""Zhou's robust estimator for uncertain models under packet loss. See docs/methods/robust-dropouts.md."""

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
