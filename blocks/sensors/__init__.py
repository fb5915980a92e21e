"""Sensors with matrices and noise of their own, so that many can watch one plant."""
