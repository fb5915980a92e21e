"""Writing a plugin without leaving the window."""
