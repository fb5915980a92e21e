"""The paper's bounds as a block: a report, and a plot over P's eigenvalues."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...framework import (
    Axes,
    Frame,
    GaussianPort,
    Input,
    Line,
    Port,
    Report,
    Run,
    Scope,
    Trace,
    Wiring,
    Worth,
    parameter,
)
from .bounds import Constants, assumption_constants, lower_bound, uniform_upper_bound, upper_bounds
from .certificate import Certificate
from .filter import RandomAccessEstimatePort

_AXES = Axes("eigenvalues of P", log=True)


class RandomAccessBounds(Scope):
    """Bounds on a `random_access_filter`'s covariance, drawn over its eigenvalues (Zou et al., Theorems 2 to 4).

    They are worked out from the model before the run, and hold for the ticks of the run. A bound
    whose assumption fails is not drawn, and the report says why. docs/methods/random-access.md
    explains the report.
    """

    inputs = {"estimate": Input(GaussianPort, "From a random_access_filter")}

    sigma: float | None = parameter(None, above=0, help="The bound for Theorem 4 to check; the smallest if empty")
    m: int = parameter(2, at_least=1, at_most=100, help="Theorem 4 looks back over m + 1 samples")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimate = wiring.one("estimate", GaussianPort)
        if not isinstance(estimate, RandomAccessEstimatePort):
            raise wiring.refusal("estimate", "these bounds hold only for a random_access_filter")
        self._system, self._claim = estimate.system, estimate.claim
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        system, model = self._system, self._system.model
        samples = len(range(0, run.steps, model.period))
        horizon = max(samples, self.m + 2)  # at least one window
        constants = assumption_constants(system, horizon)
        failures = "; ".join(constants.failures())
        if failures:
            self.warn(f"Assumption 1 fails ({failures}), so the bounds that need it are not drawn")
        self._report: dict[str, Any] = {
            "assumption": f"fails: {failures}" if failures else "holds",
            "lower": lower_bound(constants, system),
            "upper": upper_bounds(constants, model.P0, samples),
            "uniform_upper": uniform_upper_bound(constants, model.P0),
            **self._theorem_4(constants, horizon),
            "constants": constants._asdict(),
        }

    def _theorem_4(self, constants: Constants, horizon: int) -> dict[str, Any]:
        sigma, smallest, gramian, fault = self.sigma, None, None, "Assumption 1 fails"
        if not constants.failures():
            certificate = Certificate(self._system, constants, horizon, self.m)
            smallest = certificate.smallest_sigma()
            sigma = sigma or smallest
            fault = f"no sigma passes with m = {self.m}"
            if sigma:
                gramian = certificate.gramian(sigma)
                if sigma * gramian < 1:
                    fault = f"the gramian is below 1/sigma = {1 / sigma:.5g}" + ("" if smallest else f", and {fault}")
                elif sigma < certificate.early_bound:
                    fault = f"Theorem 3 allows {certificate.early_bound:.5g} in the first {self.m + 1} samples"
                else:
                    fault = ""
        return {
            "sigma": sigma,
            "gramian": gramian,
            "certified": not fault,
            "verdict": f"not certified: {fault}" if fault else f"P is at most {sigma:.5g} I (Theorem 4)",
            "smallest_sigma": smallest,
        }

    def report(self) -> Report:
        if self._claim.worth >= Worth.AVERAGE:
            return self._report
        # They still bound the filter's P, but that is no longer known to be its error's covariance.
        why = self._claim.weakest.why
        self.warn(f"{why}, so these bounds are not proved for the filter's error")
        return self._report | {"certified": False, "verdict": f"not proved: {why}"}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        k, report = frame.k, self._report
        eigenvalues = np.linalg.eigvalsh(self.shown(frame["estimate"].P))
        yield Line(_AXES, "largest eigenvalue", k, eigenvalues[:, -1], colour=0)
        yield Line(_AXES, "smallest eigenvalue", k, eigenvalues[:, 0], colour=5)
        upper = report["upper"][k // self._system.model.period]
        yield Line(
            _AXES,
            "Theorem 3",
            k,
            upper,
            colour=1,
            style="dashed",
            __claim__=self._claim,
            fit=report["uniform_upper"] is not None,
        )
        levels = (
            ("Theorem 2", report["lower"], 2, k > 0),
            ("Proposition 1", report["uniform_upper"], 4, k > 0),
            ("Theorem 4", report["sigma"] if report["certified"] else report["smallest_sigma"], 3, k >= 0),
        )
        for name, level, colour, holds in levels:
            if level:
                y = np.where(holds, level, np.nan)
                yield Line(_AXES, f"{name}: {level:.4g}", k, y, colour=colour, style="dashed", __claim__=self._claim)
