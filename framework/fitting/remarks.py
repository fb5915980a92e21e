"""What a fit has to say besides its numbers."""

from collections.abc import Mapping, Sequence

from ..arrays import Array, plural
from ..errors import EstiflowError
from .criterion import By
from .gates import Outliers
from .search import Optimum
from .uncertainty import Uncertainty

DATA_KEPT_FIXED = (
    "To keep the data the same, they were simulated with the starting values throughout. "
    "In the fitted graph the simulation has the fitted values too."
)
_JUMPS = "which is usual for a particle filter, a trigger, or the error of a filter with a gate"


def on_outliers(outliers: Mapping[str, Array], limits: Mapping[str, float]) -> list[str]:
    return [
        f"The fit left out what the gate of '{name}' found more than {limits[name]:g} standard deviations off: "
        f"{plural(int(flags.sum()), 'measurement')}."
        for name, flags in outliers.items()
    ]


def doubts(
    optimum: Optimum, found: Uncertainty, by: By, refusal: EstiflowError | None, outliers: Outliers, data_moved: bool
) -> list[str]:
    said = []
    if not optimum.converged:
        why = (
            f"the {by} jumps as the values change, {_JUMPS}. In place of a particle filter, fit an extended or "
            "unscented Kalman filter with the same model"
            if optimum.ending == "rough"
            else f"the {by} may have no best value. Start from other values, or free fewer"
        )
        said.append(f"the search did not converge, so these are only the best values that it found: {why}")
    else:
        if optimum.coarse:
            said.append(f"the {by} is not smooth, {_JUMPS}, so the values and their standard errors are approximate")
        cure = "fit by likelihood, or hold one of them fixed" if by == "error" else "hold one of them fixed"
        said += [
            f"the data cannot tell {_joined(group)} apart, since other values of them fit about as well: {cure}"
            for group in found.entangled
        ]
    if found.idle:
        said.append(f"the data do not determine {_joined(found.idle)}: near these values it changes nothing")
    said += [f"{name} ended on its limit, where it has no standard error" for name in found.on_limit]
    said += [
        f"{name} ended on its limit as a singular covariance, and the standard errors take that for granted"
        for name in found.singular
    ]
    if found.blocked:
        said.append(f"{_joined(found.blocked)} ended at a limit, beyond which the graph is refused: {refusal}")
    if outliers.jumps:
        said.append(
            f"the gate took it {plural(outliers.jumps, 'time')} that the state had jumped, and the fit explains that "
            "by more process noise. If the cause is an outlier in the first sample, set the filter's skip_first"
        )
    if not outliers.settled:
        said.append("the search did not converge: the measurements that the gate rejects were still changing")
    if data_moved:
        said.append(
            "the free values change the measurements themselves, so they were not all judged on the same data. "
            "That is sound only if they shift the measurements, or close a loop. A plant keeps its starting values "
            "only outside a subgraph, so move it out, or give it variables of its own"
        )
    return said


def _joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
