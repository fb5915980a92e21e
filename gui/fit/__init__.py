"""The dialog that fits variables and parameters to a log or a truth."""
