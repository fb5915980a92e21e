"""Numpy code for one sample of one run, recorded and run at compiled speed. See docs/architecture.md."""

from .native.code import Code, Index, Slots, Table, Value
from .primitives import needs_python, perform
from .stepper import Samples, Stepper
from .tape import Operation

__all__ = ["Code", "Index", "Operation", "Samples", "Slots", "Stepper", "Table", "Value", "needs_python", "perform"]
