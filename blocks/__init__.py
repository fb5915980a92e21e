"""The general blocks. Graphs reach them by name; see docs/blocks.md."""

from collections.abc import Iterable
from pathlib import Path

from ..framework import Block, blocks_in, hookimpl
from .conformance.checks import check_block
from .kalman.function import kalman_filter
from .models import LinearModelPort
from .one_sample.ellipsoid import BoundedMatrices, EllipsoidFilter
from .one_sample.gaussian import GaussianFilter, Matrices
from .one_sample.network import Channel, Protocol

__all__ = [
    "BoundedMatrices", "Channel", "EllipsoidFilter", "GaussianFilter", "LinearModelPort", "Matrices", "Protocol",
    "check_block", "kalman_filter",
]  # fmt: skip


@hookimpl
def estiflow_blocks() -> Iterable[type[Block]]:
    return blocks_in(__name__)


@hookimpl
def estiflow_examples() -> Iterable[Path]:
    return (Path(__file__).parent / "examples").glob("*.yaml")
