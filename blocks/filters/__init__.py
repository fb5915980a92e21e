"""The Kalman filter and smoother, and what every filter does with its inputs."""

from .divergence import DivergenceWatch
from .exact_sensors import CONTRADICTION, is_singular
from .inputs import CONFIDENCE, FILTER_INPUTS, SKIP_FIRST, USE_SILENCE, FilterInputs
from .kalman import KALMAN_OUTPUTS, kalman_ports
from .reception.gate import GATE, PATIENCE

__all__ = [  # noqa: RUF022 - grouped by purpose
    # Declaring a filter
    "FilterInputs", "FILTER_INPUTS", "SKIP_FIRST", "CONFIDENCE", "KALMAN_OUTPUTS", "kalman_ports", "GATE", "PATIENCE",
    "USE_SILENCE",
    # Watching it
    "DivergenceWatch", "CONTRADICTION", "is_singular",
]  # fmt: skip
