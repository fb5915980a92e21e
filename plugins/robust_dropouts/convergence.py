"""The paper's convergence theorems as a block that reports."""

from collections.abc import Mapping

import numpy as np

from ...framework import Block, GaussianPort, Input, Port, Report, Run, Wiring, limits, parameter
from .filter import RobustEstimatePort
from .riccati import Form, SingularError, arrival_form, pattern_ranks
from .sensitivity import penalty_weight, sensitivities, uncertainty_of
from .verdict import Condition, loss_condition, rank_conditions

_LONGEST_PATTERN = 10_000


class RobustConvergence(Block):
    """Whether a `robust_filter`'s P forgets P0 (Zhou, Theorems 2 to 5).

    It reports the recursion's Riccati form and Hamiltonian matrices, the rank tests for one pattern of
    arrivals, and Theorem 5's verdict with each condition. The conditions are sufficient only, so P may
    converge though one fails. docs/methods/robust-dropouts.md explains the report.
    """

    category = "Metrics"
    inputs = {"estimate": Input(GaussianPort, "From a robust_filter")}

    pattern: list[int] | None = parameter(
        None, at_least=0, at_most=1, help="1 for an arrival and 0 for a loss, from sample 1; n arrivals if empty"
    )

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimate = wiring.one("estimate", GaussianPort)
        if not isinstance(estimate, RobustEstimatePort):
            raise wiring.refusal("estimate", "these theorems hold only for a robust_filter")
        limits.refuse_above(_LONGEST_PATTERN, len(self.pattern or ()), "the pattern", "samples")
        self._filter = estimate
        model = estimate.model
        self._constant = model.constant and all(each.constant for each in (*uncertainty_of(model)[:3], estimate.mu))
        return {}

    def start(self, run: Run) -> None:
        self._report = run.once("theorems", self._theorems)

    def report(self) -> Report:
        broken = sorted(each.why for each in self._filter.packets.claim.caveats if each.topic == "schedule")
        return {**self._report, "converges": False, "verdict": f"not proved: {broken[0]}"} if broken else self._report

    def _theorems(self) -> Report:
        conditions = {"model": self._model_condition(), "loss": loss_condition(self._filter.packets.schedule)}
        found: Report = {}
        try:
            with np.errstate(over="raise", invalid="raise"):
                more, found = self._analysis()
            conditions |= more
        except SingularError as singular:
            conditions["invertible"] = Condition(False, f"{singular} is singular")
        except (FloatingPointError, np.linalg.LinAlgError):
            conditions["invertible"] = Condition(False, "the Riccati form is beyond floating point")
        failures = "; ".join(words for holds, words in conditions.values() if not holds)
        return {
            "converges": not failures,
            "verdict": f"not proved: {failures}" if failures else "P's distribution forgets P0 (Theorem 5)",
            "conditions": {
                name: f"{'holds' if holds else 'fails'}: {words}" for name, (holds, words) in conditions.items()
            },
            **found,
        }

    def _analysis(self) -> tuple[dict[str, Condition], Report]:
        """The conditions and findings that rest on Theorem 2's form."""
        states = self._filter.model.states
        pattern = self.pattern or [1] * states
        forms = [self._forms(sample + 1) for sample in range(1 if self._constant else len(pattern))]
        loss, arrival = forms[0]
        conditions = {"invertible": Condition(True, "A, Ac and At are invertible")}
        if self._constant:
            lossless = self._filter.packets.schedule.delivery == 1
            conditions["observable"], conditions["controllable"] = rank_conditions(arrival, loss, lossless)
        ranks = pattern_ranks([forms[t % len(forms)][arrived] for t, arrived in enumerate(pattern)])
        return conditions, {
            "pattern": {
                "arrivals": np.array(pattern),
                "observability_rank": ranks[0],
                "controllability_rank": ranks[1],
                "contracts": min(ranks) == states,
            },
            "form": {"At": arrival.A, "Qt": arrival.Q, "Ct": arrival.C, "Rt": arrival.R},
            "hamiltonian": {"arrival": arrival.hamiltonian(), "loss": loss.hamiltonian()},
        }

    def _model_condition(self) -> Condition:
        if not self._constant:
            return Condition(False, "the model or mu can change during the run")
        if self._filter.packets.period != self._filter.period:
            return Condition(False, "the packets are slower than the model")
        return Condition(True, "the model is constant")

    def _forms(self, sample: int) -> tuple[Form, Form]:
        """The maps that lead to this sample: after a loss, and after an arrival."""
        model = self._filter.model
        k = np.array([sample * model.period])
        before = model.before(k)
        A, _, _, C, R = (matrices[0] for matrices in model.steps(k))
        B, Q = model.B.at(before), model.Q.at(before)
        dA, dB, dC, _ = uncertainty_of(model)
        rows = sensitivities(model, k, B, dA.at(before), dB.at(before), dC.at(k))
        S, T, _ = np.split(rows[0], [len(A), len(A) + B.shape[2]], axis=1)
        nominal = Form(A, B[0], Q[0], C, R)
        return nominal.after_loss(), arrival_form(nominal, S, T, penalty_weight(self._filter.mu.at(before)).item())
