"""The one description of a system, the ways of typing it, the plant that simulates it, and sensors."""

from .assumptions import GIVEN_NOISE
from .formulas.description import Formulas
from .formulas.evaluation import CompiledFormula, evaluate_formula, formula_noise, formula_rounding
from .instrument import Instrument, MeasuredPort
from .matrix_lists import Listed, matching_lists
from .origins import joined_claim
from .plant import KNOWN_INPUT, MODEL
from .system import Delays, Growth, HeldOutputs, Steps, SystemPort, Uncertainty, is_zero, zeros
from .views import view_of

__all__ = [  # noqa: RUF022 - grouped by purpose
    # A system and its parts
    "SystemPort", "Steps", "Delays", "Uncertainty", "Growth", "HeldOutputs", "zeros", "is_zero", "view_of", "Listed",
    "matching_lists",
    # Formulas
    "Formulas", "CompiledFormula", "evaluate_formula", "formula_noise", "formula_rounding",
    # The inputs of a block that steps a model
    "MODEL", "KNOWN_INPUT",
    # What measurements say of themselves
    "Instrument", "MeasuredPort", "joined_claim", "GIVEN_NOISE",
]  # fmt: skip
