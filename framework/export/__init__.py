"""A graph as a picture or a Python script, and a filter as C. See docs/export.md."""
