"""Nonlinear models and their filters."""
