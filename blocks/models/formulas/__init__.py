"""Systems that are written as formulas."""
