"""What a block's outputs promise, and whether they keep it."""

from collections.abc import Iterator

import numpy as np

from ....framework import Array, EstimatePort, GaussianPort, PacketPort, Worth, first_true
from ...metrics.errors import normalised_errors
from ...numerics.angles import nearest
from ...signals.angles import common_angles
from ...signals.regions import Region, has_matrix, is_set, offers
from ..soundness import first_unsound
from .trials import Outcome

_STANDARD_ERRORS = 4.5
_STRETCHES = 4


def malformed(outcome: Outcome) -> Iterator[str]:
    for name, port in outcome.ports.items():
        data = outcome.data[name]
        if isinstance(port, PacketPort) and (index := first_true(~data.arrived & ~np.isnan(data.y))) is not None:
            yield f"at tick {index * port.period}, its output '{name}' has a value where nothing arrived, not NaN"
        if isinstance(port, EstimatePort):
            yield from _malformed_estimate(name, Region(port, data))


def _malformed_estimate(name: str, region: Region) -> Iterator[str]:
    port = region.port
    if lacking := [need for need in ("extent", "contains") if not offers(port, need)]:
        yield f"the port of '{name}' has no P, so it needs the method `{lacking[0]}`"
    elif has_matrix(port) and (index := first_unsound(region.matrix)) is not None:
        yield f"at tick {index * port.period}, the P of '{name}' is not symmetric and positive semidefinite"


def unjudged(outcome: Outcome) -> dict[str, str]:
    """For each estimate: why it cannot be held against the true state, or ''. What the run then shows excuses none."""

    def why(name: str, port: EstimatePort) -> str:
        if outcome.truth is None:
            return "there is no true state to compare it with; give a `graph` and its `truth`"
        if (port.size,) != outcome.truth[1].shape[2:] or port.period % outcome.truth[0].period:
            return "its size or its period is not that of the true state; give a `graph` and its `truth`"
        if outcome.worths[name] <= (Worth.APPROXIMATE if is_set(port) else Worth.VOID):
            return "it claims no bound there"
        return "" if offers(port, "extent") and offers(port, "contains") else "its port describes no region"

    return {name: why(name, port) for name, port in outcome.ports.items() if isinstance(port, EstimatePort)}


def claims(outcome: Outcome) -> list[str]:
    """The outputs that say how far the true state can be from them."""
    return [name for name, why in unjudged(outcome).items() if not why]


def dishonest(outcome: Outcome) -> Iterator[str]:
    """A covariance may be too large, but not too small. A set must hold the state every time."""
    for name in claims(outcome):
        assert outcome.truth
        port = outcome.ports[name]
        assert isinstance(port, EstimatePort)
        region = Region(port, outcome.data[name])
        truth = outcome.truth[1][:, :: port.period // outcome.truth[0].period]
        truth = nearest(truth, region.centre, common_angles({"truth": outcome.truth[0], name: port}))
        if isinstance(port, GaussianPort):
            yield from _overconfident(
                name, np.array(truth), np.array(region.centre), np.array(region.matrix), port.period
            )
            continue
        # A `contains` that is too kind must not vouch for an extent that scopes would draw too tight.
        error, (below, above), rounding = truth - region.centre, region.reach, 1e-9 * np.abs(truth)
        beyond = (np.abs(error) > (1 + 1e-6) * np.where(error < 0, below, above) + rounding).any(axis=2)
        if (index := first_true(outside := ~region.contains(truth) | beyond)) is not None:
            count = f"{outside.sum():,} of {outside.size:,} samples"
            yield f"the state is outside the {port.type_name} '{name}' in {count}, first at tick {index * port.period}"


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
