"""What a block's outputs promise, and whether they keep it."""

from collections.abc import Iterator

import numpy as np

from ....framework import Array, EllipsoidPort, EstimatePort, GaussianPort, PacketPort, first_true
from ...metrics.errors import normalised_errors
from ...numerics.angles import nearest
from ...numerics.ellipsoid_levels import SURFACE, levels
from ...signals.angles import common_angles
from ..sample_filter import first_unsound
from .trials import Outcome

_STANDARD_ERRORS = 4.5
_STRETCHES = 4


def malformed(outcome: Outcome) -> Iterator[str]:
    for name, port in outcome.ports.items():
        data = outcome.data[name]
        if isinstance(port, PacketPort) and (index := first_true(~data.arrived & ~np.isnan(data.y))) is not None:
            yield f"at tick {index * port.period}, its output '{name}' has a value where nothing arrived, not NaN"
        if isinstance(port, EstimatePort) and (index := first_unsound(data.P)) is not None:
            yield f"at tick {index * port.period}, the P of '{name}' is not symmetric and positive semidefinite"


def claims(outcome: Outcome) -> list[str]:
    """The outputs that say how far the true state can be from them. One with a caveat promises nothing."""
    if outcome.truth is None:
        return []
    port, truth = outcome.truth
    return [
        name
        for name, each in outcome.ports.items()
        if isinstance(each, EstimatePort) and (each.size,) == truth.shape[2:] and not each.period % port.period
        if not each.caveat
    ]


def dishonest(outcome: Outcome) -> Iterator[str]:
    """A covariance may be too large, but not too small. An ellipsoid must hold the state every time."""
    for name in claims(outcome):
        assert outcome.truth
        port, (x, P) = outcome.ports[name], outcome.data[name]
        truth = outcome.truth[1][:, :: port.period // outcome.truth[0].period]
        truth = nearest(truth, x, common_angles({"truth": outcome.truth[0], name: port}))
        if isinstance(port, EllipsoidPort):
            if (index := first_true(outside := ~(levels(truth, x, P) <= SURFACE))) is not None:
                count = f"{outside.sum():,} of {outside.size:,} samples"
                yield f"the state is outside the ellipsoid '{name}' in {count}, first at tick {index * port.period}"
        elif isinstance(port, GaussianPort):
            yield from _overconfident(name, np.array(truth), np.array(x), np.array(P), port.period)


def _overconfident(name: str, truth: Array, x: Array, P: Array, period: int) -> Iterator[str]:
    squares, ranks = normalised_errors(truth, x, P)
    ratios = {"": squares / np.maximum(ranks, 1)}
    # One state's overconfidence can hide behind another's caution, and a few ticks' behind the rest.
    for i in range(x.shape[2]):
        variance = P[:, :, i, i]
        ratios[f" of state {i + 1}"] = (truth - x)[:, :, i] ** 2 / np.where(variance > 0, variance, np.inf)
    every = np.arange(x.shape[1])
    for what, ratio in ratios.items():
        for samples in filter(len, (every, *np.array_split(every, _STRETCHES), every[:1])):
            by_run = ratio[:, samples].mean(axis=1)
            mean = by_run.mean()
            if np.isinf(mean) or mean - _STANDARD_ERRORS * by_run.std() / len(by_run) ** 0.5 > 1:
                ticks = f"over ticks {samples[0] * period} to {samples[-1] * period}"
                yield f"'{name}' is overconfident: {ticks} the squared error{what} is {mean:.3g} times what P claims"
                return
