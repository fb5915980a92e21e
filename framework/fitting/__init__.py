"""Finding the values of variables and parameters that suit a log or a truth best."""
