"""A Gaussian that is known to lie in an interval."""

import numpy as np

from ...framework import kernel

_QUADRATURE = tuple(map(tuple, np.column_stack(np.polynomial.legendre.leggauss(24)).tolist()))
_FALL = 40.0  # the density is left out where it has fallen by exp(-_FALL / 2)
_NARROW = 0.1  # in standard deviations: over such a width the density is flat
_UNINFORMATIVE = 1e-6
_MOST_KEPT = 0.99  # of the variance: a reading that moves the mean must take some off
_ALREADY_CUT = 3**0.5  # in standard deviations: where an even spread ends


@kernel
def truncated_moments(low: float, high: float) -> tuple[float, float]:
    """The mean and variance of N(0, 1) given that it is between these, which may be infinite or far out.

    The closed form cancels to nothing in a narrow interval or a far tail, so this integrates from the densest point.
    """
    peak = min(max(0.0, low), high)
    reach = _FALL / (np.sqrt(peak * peak + _FALL) + abs(peak))
    begin, end = max(low - peak, -reach), min(high - peak, reach)
    middle, half = (begin + end) / 2, (end - begin) / 2
    mass = first = second = 0.0
    for node, weight in _QUADRATURE:
        offset = middle + half * node
        density = weight * np.exp(-offset * (offset / 2 + peak))
        mass, first, second = mass + density, first + density * node, second + density * node * node
    return peak + middle + half * first / mass, half * half * (second / mass - (first / mass) ** 2)


@kernel
def equivalent_measurement(mean: float, variance: float, low: float, high: float, again: bool) -> tuple[float, float]:
    """A reading of N(mean, variance), and its noise's variance, that lead to the moments given the interval.

    The reading is NaN if the interval says nothing. A filter that is told the same interval `again` would cut off
    tails that its error no longer has, and claim far too much. So then an end that is well beyond the mean is not
    counted, and the variance is not taken below that of an even spread over the interval.
    """
    middle, width, deviation = (low + high) / 2, high - low, np.sqrt(variance)
    if not 0 < deviation < np.inf or width * (deviation + abs(middle - mean)) < _NARROW * variance:
        return (middle, width * width / 12) if width < np.inf else (np.nan, 0.0)
    below, above = (low - mean) / deviation, (high - mean) / deviation
    if again and below < 0 < above:
        below, above = -np.inf if below < -_ALREADY_CUT else below, np.inf if above > _ALREADY_CUT else above
        if below == -np.inf and above == np.inf:
            return np.nan, 0.0
    shift, share = truncated_moments(below, above)
    if not 1 - share > _UNINFORMATIVE:
        return np.nan, 0.0
    if again:
        share = max(share, min(_MOST_KEPT, width * width / 12 / variance))
    return mean + deviation * shift / (1 - share), variance * share / (1 - share)
