"""Parameters: declared once on a block, read from what the user typed."""
