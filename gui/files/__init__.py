"""Opening, saving, and getting work back after a crash."""
