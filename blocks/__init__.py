"""The general blocks. Graphs reach them by name; see docs/blocks.md."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..framework import Block, blocks_in, hookimpl
from .authoring.conformance.checks import check_block, findings_of
from .authoring.distributed.bases import DistributedEllipsoidFilter, DistributedGaussianFilter
from .authoring.ellipsoid_filter import EllipsoidFilter
from .authoring.gaussian_filter import GaussianFilter, kalman_update
from .authoring.hooks import before_run, gives, on_silence
from .authoring.links import Channel, Protocol
from .authoring.matrices import BoundedMatrices, Matrices, SystemMatrices
from .authoring.sample_block import SampleBlock
from .authoring.sample_filter import SampleFilter
from .filters.on_arrays import kalman_filter
from .models.state_space import model_for
from .models.system import SystemPort
from .models.views import LinearModelPort

__all__ = [  # noqa: RUF022 - grouped by purpose
    "BoundedMatrices", "Channel", "EllipsoidFilter", "GaussianFilter", "LinearModelPort", "Matrices", "Protocol",
    "check_block", "kalman_filter",
    "SampleBlock", "SampleFilter", "SystemMatrices", "SystemPort", "before_run", "gives", "kalman_update", "on_silence",
    "DistributedEllipsoidFilter", "DistributedGaussianFilter",
]  # fmt: skip


@hookimpl
def estiflow_blocks() -> Iterable[type[Block]]:
    return blocks_in(__name__)


@hookimpl
def estiflow_examples() -> Iterable[Path]:
    return (Path(__file__).parent / "examples").glob("*.yaml")


@hookimpl
def estiflow_block_for(value: object, replacing: type[Block] | None) -> tuple[type[Block], dict[str, Any]] | None:
    return model_for(value, replacing)


@hookimpl
def estiflow_c_files(document: Any, block: str | None, single: bool, prefix: str | None) -> dict[str, str]:
    from .export.folder import c_files

    return c_files(document, block, single, prefix)


@hookimpl
def estiflow_check_block(block: type[Block]) -> tuple[list[str], list[str]]:
    return findings_of(block)
