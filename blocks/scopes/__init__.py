"""Blocks that draw."""

from .components import ComponentScope
from .mse import MseScope

__all__ = ["ComponentScope", "MseScope"]
