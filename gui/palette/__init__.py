"""Finding a block, and reading about it."""
