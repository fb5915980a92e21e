"""Combining estimates of one state."""

from .weights import read_shares

__all__ = ["read_shares"]
