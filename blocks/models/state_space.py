"""The systems of python-control and scipy as model blocks. They are known by what they have, so neither is imported."""

import re
import warnings
from typing import Any

import numpy as np

from ...framework import Block, EstiflowWarning, InputError
from .base import Model
from .continuous import ContinuousModel
from .linear import LinearModel

_DEFAULT_NAME = re.compile(r"(sys\[\d+\]\S*_)?[xy]\[\d+\]")


def model_for(system: Any, replacing: type[Block] | None) -> tuple[type[Block], dict[str, Any]] | None:
    """The block that stands for a system, and its parameters. None for anything that is not a linear system."""
    if not hasattr(system, "dt") or not (hasattr(system, "to_ss") or all(hasattr(system, name) for name in "ABCD")):
        return None
    if not hasattr(system, "A"):
        try:
            system = system.to_ss()
        except Exception as error:
            raise InputError(f"the transfer function could not be put in state space: {error}") from error
    A, B, C, D = matrices = [np.asarray(getattr(system, name)) for name in "ABCD"]
    if not A.size or not C.size:
        raise InputError("a model needs a state and an output, and this system lacks one")
    if any(np.iscomplex(matrix).any() or not np.isfinite(matrix).all() for matrix in matrices):
        raise InputError("the system's matrices must be real and finite")
    if system.dt is None and hasattr(system, "isctime"):  # scipy's None means continuous, but python-control's either
        raise InputError("the system's dt is None: give it 0 for continuous time, or else its sample time")

    parameters: dict[str, Any] = {"A": A.real, "C": C.real}
    parameters |= {"G": B.real if B.size else None, "feedthrough": D.real if D.any() else None}
    if system.dt is not True:  # which is discrete, with no sample time
        parameters["sample_time"] = system.dt or None
    for parameter, attribute in (("states", "state_labels"), ("measurements", "output_labels")):
        names = getattr(system, attribute, None) or ()
        if not all(map(_DEFAULT_NAME.fullmatch, names)):
            parameters[parameter] = [name.replace(",", ";") for name in names]  # a comma parts two names
    return _kind_of_model(bool(system.dt), replacing), parameters


def _kind_of_model(discrete: bool, old: type[Block] | None) -> type[Block]:
    """A block keeps its kind if it can, and with that its description of the noise."""
    new = LinearModel if discrete else ContinuousModel
    if old is None:
        return new
    if not issubclass(old, Model):
        raise InputError(f"it is a {old.type_name}, and a system can only take the place of a model")
    if not {"A", "C", "G"} <= old.parameters.keys():
        warnings.warn(f"a {old.type_name} became a {new.type_name}: check its Q", EstiflowWarning, stacklevel=2)
        return new
    if issubclass(old, ContinuousModel) != discrete:
        return old
    if old not in (LinearModel, ContinuousModel):
        raise InputError(f"its type, {old.type_name}, cannot hold a {'discrete' if discrete else 'continuous'} system")
    meaning = "the covariance of one step" if discrete else "a spectral density"
    warnings.warn(f"a {old.type_name} became a {new.type_name}, whose Q is {meaning}", EstiflowWarning, stacklevel=2)
    return new
