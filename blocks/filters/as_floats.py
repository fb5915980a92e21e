"""The arrays that people hold, as plain floats."""

import sys
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ...framework import Array, InputError
from ...framework.errors import excerpt


def as_floats(name: str, value: Any) -> Array:
    """`value` in the one layout that kernels are compiled for, with NaN for each gap, however it was marked."""
    try:
        return np.require(_floats(value), float, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"it is not an array of real numbers: {excerpt(str(error), 100)}", parameter=name) from None


def _floats(value: Any) -> Array:
    array = np.asarray(_unmasked(value))
    if array.dtype.names:
        array = structured_to_unstructured(array)
    if array.dtype.kind == "c":
        if np.nan_to_num(array.imag).any():
            raise ValueError("it has complex entries")
        return array.real
    if array.dtype.kind in "mM":
        return np.where(np.isnat(array), np.nan, array.astype(float))
    if array.dtype.kind == "O" and (pandas := sys.modules.get("pandas")):  # if it is not loaded, there is no pd.NA
        array = np.where(pandas.isna(array), np.nan, array)
    return array.astype(float, copy=False)


def _unmasked(value: Any) -> Any:
    """numpy drops a mask in silence, at any depth of a list, and takes a sparse matrix for one object."""
    if isinstance(value, list | tuple):
        return [each if type(each) is float else _unmasked(each) for each in value]
    if isinstance(value, np.ma.MaskedArray):
        numbers = _floats(value.filled(np.ones(1, value.dtype)[0]))  # what a mask hides need not be a number
        return np.where(_floats(np.ma.getmaskarray(value)), np.nan, numbers)
    return value.toarray() if hasattr(value, "toarray") else value
