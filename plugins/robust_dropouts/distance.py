"""The Riemannian distance between covariances, in which P's recursion contracts."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...blocks.numerics import correlation
from ...framework import Array, Axes, EstimatePort, Frame, Input, Largest, Line, Port, Report, Run, Scope, Trace, Wiring

_AXES = Axes("Riemannian distance", log=True)
_SINGULAR = 1e-14  # the smallest eigenvalue of a correlation matrix that is not just rounding


def riemann_distance(P1: Array, P2: Array) -> Array:
    """The root of the summed squared logarithms of the eigenvalues of P1 P2^-1; infinite if either is singular."""
    deviations, scaled = correlation(np.stack(np.broadcast_arrays(P1, P2)))
    values, vectors = np.linalg.eigh(scaled)
    definite = values[..., 0].min(axis=0) > _SINGULAR
    values, deviations = (np.where(definite[..., None], each, 1) for each in (values, deviations))
    # Those eigenvalues are the squared singular values of F2^-1 F1, for any square roots F.
    first, second = vectors[0] * np.sqrt(values[0])[..., None, :], vectors[1] / np.sqrt(values[1])[..., None, :]
    ratio = second.swapaxes(-1, -2) @ ((deviations[0] / deviations[1])[..., None] * first)
    with np.errstate(divide="ignore"):
        logarithms = 2 * np.log(np.linalg.svd(ratio, compute_uv=False))
    return np.where(definite, np.linalg.norm(logarithms, axis=-1), np.inf)


class RiemannScope(Scope):
    """How far each estimate's P is from the reference's, to show filters forgetting their P0.

        distance = sqrt(sum_i log(eigenvalue_i(P Pref^-1))^2)

    It is infinite, and left out of the plot, while either is singular. The plot shows one run. The
    report gives each wire's largest distance in any run, at the first sample and at the last.
    """

    inputs = {
        "reference": Input(EstimatePort, "The estimate to measure from"),
        "estimate": Input(EstimatePort, "One or more others", many=True),
    }

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        reference = wiring.one("reference", EstimatePort)
        wiring.many("estimate", EstimatePort, period=reference.period, shape=(reference.size,))
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        self._first: dict[str, Array] = {}
        self._last: dict[str, tuple[Array, Array]] = {}

    def process(self, frame: Frame) -> None:
        reference = frame["reference"].P
        for source, (_, P) in frame["estimate"].items():
            if source not in self._first:
                self._first[source] = riemann_distance(P[:, 0], reference[:, 0])
            self._last[source] = P[:, -1].copy(), reference[:, -1].copy()

    def report(self) -> Report:
        return {
            source: {"first": Largest(first), "last": Largest(riemann_distance(*self._last[source]))}
            for source, first in self._first.items()
        }

    def draw(self, frame: Frame) -> Iterator[Trace]:
        reference = self.shown(frame["reference"].P)
        for colour, (source, (_, P)) in enumerate(frame["estimate"].items(), start=1):
            distance = riemann_distance(self.shown(P), reference)
            yield Line(_AXES, source, frame.k, np.where(np.isfinite(distance), distance, np.nan), colour=colour)
