"""Numbers and matrices as users type them, evaluated without running their text as code."""
