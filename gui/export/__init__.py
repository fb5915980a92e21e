"""Exporting the graph as a Python script, and a filter as C."""
