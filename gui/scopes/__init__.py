"""Scopes, painted live by pyqtgraph."""
