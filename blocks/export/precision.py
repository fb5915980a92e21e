"""What single precision cannot do for a filter, as far as that shows before there are any data."""

from collections.abc import Iterator

import numpy as np

from ...framework import Array, GaussianPort
from ...framework.export.c.unit import Untranslatable
from ..models.formulas.evaluation import evaluate_formula
from ..models.system import SystemPort
from .translation import Translation

_RANGE = 1e-30, 1e30  # with room for the products
_LAST_DIGIT = 2.0**-23
_SMALLEST_ALPHA = 0.05
_WIDEST = 1e4  # a prior over a noise, in variances


def single_precision_remarks(translation: Translation) -> Iterator[str]:
    for model in translation.models:
        R = model.output_noise.first
        for name, values in {"P0": model.P0, "Q": model.Q.first, "R": R}.items():
            sizes = values.diagonal()[values.diagonal() > 0]
            if ((sizes < _RANGE[0]) | (sizes > _RANGE[1])).any():
                cause = f"{name} has a variance outside {_RANGE[0]:g} to {_RANGE[1]:g}"
                raise Untranslatable(f"{cause}, which single precision cannot work with; change the units")
        rounding, noise = _LAST_DIGIT * np.abs(_expected(model)), np.sqrt(R.diagonal())
        for a in np.flatnonzero((noise > 0) & (rounding > noise / 20)):
            cause = f"a float holds y[{a}] only to {rounding[a]:.1g}, beside a noise of {noise[a]:.1g}"
            yield f"{cause}: measure it from a nearby origin, or export without --single"
        if translation.recording and model.P0.max() > _WIDEST * R.diagonal().min():
            yield "P0 is far larger than R, and a filter that keeps P itself may lose all of a float's digits in that"
    if getattr(translation.node.block, "alpha", 1) < _SMALLEST_ALPHA and not translation.recording:
        cause = f"with an alpha below {_SMALLEST_ALPHA:g}, the sigma points differ by too few of a float's digits"
        raise Untranslatable(f"{cause}; raise alpha, or export without --single")
    if not isinstance(translation.results[0].port, GaussianPort):
        yield "a guaranteed bound leaves no room for a float's rounding, so in single precision it is not proved"


def _expected(model: SystemPort) -> Array:
    """The measurements at x0."""
    if not (model.formulas and (h := model.formulas.compile_h()).size):
        return np.asarray(model.C.first @ model.x0)
    values = np.empty((model.outputs, 1))
    evaluate_formula(h, 0, np.zeros(model.known_inputs), model.x0[:, None].copy(), values)
    return values[:, 0]
