"""Colours, wording and small widgets that several panels share."""
