"""The Kalman filter's block."""

from collections.abc import Callable, Mapping

from ...framework import (
    Array,
    Block,
    Caveat,
    Claim,
    Frame,
    GaussianPort,
    Mean,
    Output,
    PacketPort,
    Port,
    Report,
    Run,
    Schedule,
    SignalPort,
    Step,
    Wiring,
)
from ..models.system import SystemPort
from ..models.views import view_of
from ..numerics.kalman_recursion import KalmanRecursion, likelihood_by_model
from ..numerics.linalg import triangular_root
from .inputs import FILTER_INPUTS, SKIP_FIRST, USE_SILENCE, FilterInputs
from .reception.gate import GATE, PATIENCE, REJECTED


class InnovationPort(PacketPort):
    """Packets of innovations that are independent and N(0, 1) if the filter's model is right."""

    type_name = "innovation packet"


KALMAN_OUTPUTS = {
    "estimate": Output(GaussianPort, "x(k|k) and P(k|k)"),
    "prediction": Output(GaussianPort, "x(k|k-1) and P(k|k-1)", on_demand=True, direct=False),
    "innovation": Output(InnovationPort, "Innovations, scaled to be independent N(0, 1)", on_demand=True),
    "likelihood": Output(SignalPort, "Log-likelihood of the measurements so far", on_demand=True),
    "rejected": REJECTED,
}
"""The Kalman filter's outputs, for a filter that gives the same ones."""


def kalman_ports(inputs: FilterInputs, same_means: bool, same_covariances: bool, *caveats: Caveat) -> dict[str, Port]:
    """The ports of `KALMAN_OUTPUTS`. The flags say what is the same in every run."""

    def shared(means: str, covariances: str = "") -> frozenset[str]:
        return frozenset(name for name, same in ((means, same_means), (covariances, same_covariances)) if name and same)

    packets, period = inputs.packets, inputs.system.period
    innovation = InnovationPort(
        schedule=Schedule.unknown(packets.schedule.nodes),
        period=period,
        shared=shared("y", "arrived"),
        labels=packets.labels,
        claim=Claim(inputs.claim).add(*caveats, *inputs.of_innovations),
    )
    estimate, prediction = (
        inputs.estimate(GaussianPort, uses, *caveats, same=shared("x", "P")) for uses in ("filtered", "predicted")
    )
    return {
        "estimate": estimate,
        "prediction": prediction,
        "rejected": inputs.rejections(estimate, prediction),
        "innovation": innovation,
        "likelihood": SignalPort(shape=(1,), period=period, shared=shared("value"), claim=Claim()),
    }


class KalmanFilter(Block):
    """The optimal filter for a linear model, on exactly the components that arrived.

        predict   x = A x + G u         P = A P A' + B Q B'
        update    S = C P C' + R        K = P C' S^-1
                  x = x + K (y - C x)   P = P - K S K'

    In the update, C, R and y keep only the rows that arrived. It reports the log-likelihood of the
    measurements, as a mean over the runs. With a `gate` it rejects and counts outliers.
    """

    category = "Filters"
    inputs = FILTER_INPUTS
    outputs = KALMAN_OUTPUTS

    skip_first: bool = SKIP_FIRST
    gate: float | None = GATE
    patience: int = PATIENCE
    use_silence: bool = USE_SILENCE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._inputs = inputs = FilterInputs(
            wiring,
            self.warn,
            skip_first=self.skip_first,
            adapts=True,
            silence=self.use_silence,
            gate=self.gate,
            patience=self.patience,
        )
        return kalman_ports(inputs, inputs.same_data, inputs.same_arrivals)

    def start(self, run: Run) -> None:
        model = self._inputs.model
        self._recursion = KalmanRecursion(model.x0, model.P0, *self._inputs.runs(run), run.steps // model.period)
        self._inputs.start(run, *self._recursion.carried, watches=True)

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, self._filter)

    def _filter(self, frame: Frame) -> Step:
        data = self._inputs.model.steps(frame.k), frame.k, self._inputs.rows(frame), frame["input"], frame["packets"]
        outputs = frame["estimate"], frame["prediction"], frame["innovation"], frame["likelihood"]
        return self._recursion.prepare(
            *data, *outputs, allowance=self._inputs.allowance, outliers=self._inputs.outliers
        )

    def report(self) -> Report:
        return {"log_likelihood": Mean(self._recursion.likelihood), **self._inputs.report()}

    def __likelihoods__(self, frame: Frame, models: SystemPort) -> Callable[[Array], Array] | None:
        """For a fit: the log-likelihood of `frame`, a whole run, under the constant models that are `models` at k."""
        inputs, view = self._inputs, view_of(models)
        if inputs.adapts or inputs.follows_recentred or view.feedthrough or not inputs.model.constant:
            return None
        data = frame.k, inputs.rows(frame), inputs.known_input(frame), frame["packets"]
        of, R = likelihood_by_model(view.x0, view.P0, *data), view.output_noise
        return lambda k: of(
            [view.A.at(k), view.G.at(k), view.B.at(k) @ triangular_root(view.Q.at(k)), view.C.at(k), R.at(k)]
        )
