"""The main window, which puts the other folders together, and the start of the application."""
