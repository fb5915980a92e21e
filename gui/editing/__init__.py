"""Changes to a graph document, as plain functions. Only `draft`, which can undo them, uses Qt."""
