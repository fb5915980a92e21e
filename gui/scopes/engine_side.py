"""Moved."""

from ...framework.engine.redrawing import RunningScopes, without_views

__all__ = ["RunningScopes", "without_views"]
