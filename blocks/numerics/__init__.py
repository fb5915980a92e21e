"""Plain functions on arrays, with one copy of each factorisation, ellipsoid operation and update.

Those marked `@kernel` can be called from Python, and from a plugin's own kernels.
"""

from ...framework.parameters.checks import correlation
from .angles import angle_difference
from .block_matrices import padded, side_by_side, stacked
from .demands import demanded_roots, multiples_of
from .ellipsoid_gain import SLACK, best_gain, best_gain_given
from .ellipsoid_sums import ball_sizes, compact_root, cover, gain_from, orthogonalise, residual
from .kalman_recursion import Allowance, KalmanRecursion, allowed_noise
from .linalg import ROUNDING, advance, ldl, least_multiple, multiply, pick, row_times, square_root
from .lmi import Affine, LmiProblem
from .outliers import note_outlier
from .rounding import (
    allowance_for,
    ellipsoid_allowance,
    gain_allowance,
    noise_allowance,
    point_allowance,
    widened_root,
    widening,
)
from .ud_factors import (
    Update,
    initial_factors,
    log_normaliser,
    new_update,
    predict_covariance,
    store_covariance,
    triangularize,
    update_covariance,
    update_mean,
    whiten,
)

__all__ = [  # noqa: RUF022 - grouped by purpose
    # Dense algebra
    "ROUNDING", "square_root", "least_multiple", "ldl", "pick", "row_times", "multiply", "advance", "side_by_side",
    "stacked", "padded", "angle_difference", "correlation",
    # The Kalman filter, with P kept as U D U'
    "KalmanRecursion", "Update", "initial_factors", "new_update", "triangularize", "predict_covariance",
    "update_covariance", "update_mean", "store_covariance", "log_normaliser", "whiten",
    "Allowance", "allowed_noise", "note_outlier",
    # The least ellipsoid round a sum of balls
    "ball_sizes", "cover", "residual", "compact_root", "orthogonalise", "gain_from", "SLACK", "best_gain",
    "best_gain_given",
    # Room for rounding in a guaranteed bound
    "allowance_for", "point_allowance", "noise_allowance", "ellipsoid_allowance", "gain_allowance", "widening",
    "widened_root",
    # Ellipsoids that a user demands
    "demanded_roots", "multiples_of",
    # Linear matrix inequalities
    "Affine", "LmiProblem",
]  # fmt: skip
