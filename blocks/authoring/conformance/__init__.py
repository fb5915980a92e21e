"""The check that every block should pass."""
