"""Operations that are easier said in Python. These are translated as kernels are, and never run."""

import math
from typing import Any

import numpy as np


def fill(array: Any, value: Any) -> None:
    for i in range(len(array)):
        array[i] = value


def fill_diagonal(matrix: Any) -> None:
    for i in range(len(matrix)):
        matrix[i, i] = 1


def real_remainder(a: float, b: float) -> float:
    rest = np.fmod(a, b)
    if rest == 0:
        return -0.0 if b < 0 else 0.0
    return float(rest + b if (rest < 0) != (b < 0) else rest)


def _is_nan(value: float) -> bool:
    return value != value


def _is_finite(value: float) -> bool:
    return abs(value) < np.inf


def _is_infinite(value: float) -> bool:
    return abs(value) == np.inf


def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else value


def _minimum(a: float, b: float) -> float:
    return a if a <= b or a != a else b


def _maximum(a: float, b: float) -> float:
    return a if a >= b or a != a else b


OF_REAL_NUMBERS: dict[Any, Any] = {
    **dict.fromkeys((np.isnan, math.isnan), _is_nan),
    **dict.fromkeys((np.isfinite, math.isfinite), _is_finite),
    **dict.fromkeys((np.isinf, math.isinf), _is_infinite),
    np.sign: _sign,
    np.minimum: _minimum,
    np.maximum: _maximum,
}
