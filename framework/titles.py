"""A block's title as people write it, made from its name: `hinf_filter` is "H-infinity filter"."""

import re

from .block import Block
from .catalogue.registry import BUILT_IN

# How the field spells the words that are not plainly lower case. A word with no vowel is taken for an abbreviation.
_NAMES = """
    Bayes Bayesian Bernoulli Bucy Cauchy Chebyshev Elliott Gauss Gaussian Gilbert Huber Kalman Laplace Luenberger
    Lyapunov Mahalanobis Markov Poisson Rauch Rayleigh Riccati Rice Riemann Schmidt Wiener Monte Carlo
    CUSUM EKF IMM IMU LMI MHE MSE NEES NIS PID RMSE ROS SISO MIMO UDP UKF UWB ZOH
    chi-square round-robin set-membership try-once-discard
"""
_SPELLINGS = {re.sub(r"\W", " ", spelling.lower()): spelling for spelling in _NAMES.split()} | {
    "hinf": "H-infinity",
    "h inf": "H-infinity",
    "h infinity": "H-infinity",
    "enkf": "EnKF",
    "ulog": "ULog",
}
_WORD = re.compile(rf"\b(?:{'|'.join(sorted(_SPELLINGS, key=len, reverse=True))})\b|\w+", re.IGNORECASE)
_BETWEEN_WORDS = re.compile(r"_+|(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


def title_of(block: type[Block]) -> str:
    """Where the class has the same name as the block, its capitals mark abbreviations, as in `AdaptiveEKF`."""
    name = block.type_name.removeprefix(BUILT_IN)
    if block.__name__.lower() == name.replace("_", "").lower():
        name = block.__name__
    title = _WORD.sub(lambda word: _spelt(word[0]), " ".join(_BETWEEN_WORDS.sub(" ", name).split()))
    return title[:1].upper() + title[1:] or name


def _spelt(word: str) -> str:
    is_abbreviation = word.isupper() or (word.isascii() and not re.search("[aeiouy]", word.lower()))
    return _SPELLINGS.get(word.lower(), word.upper() if is_abbreviation else word.lower())
