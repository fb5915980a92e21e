"""The general blocks. Graphs reach them by name; see docs/blocks.md."""

from collections.abc import Iterable
from pathlib import Path

from ..framework import Block, hookimpl
from . import arithmetic, models, network, plant, routing, sampling, scopes, sources
from .kalman.filter import KalmanFilter
from .kalman.function import kalman_filter
from .logs import source as logs
from .metrics import blocks as metrics

__all__ = ["kalman_filter"]


@hookimpl
def estiflow_blocks() -> Iterable[type[Block]]:
    return [
        *(models.LinearModel, plant.Plant),
        *(sources.Expression, sources.GaussianNoise, logs.CsvLog),
        *(arithmetic.Gain, arithmetic.Sum, arithmetic.Delay, routing.Split, routing.Join, routing.EstimateParts),
        *(sampling.Sampler, sampling.Hold, sampling.ZeroFill),
        *(network.RandomAccess, network.BernoulliLoss),
        KalmanFilter,
        *(metrics.Rmse, metrics.Nees, metrics.Nis),
        *(scopes.SignalScope, scopes.EstimateScope, scopes.ScheduleScope),
    ]


@hookimpl
def estiflow_examples() -> Iterable[Path]:
    return (Path(__file__).parent / "examples").glob("*.yaml")
