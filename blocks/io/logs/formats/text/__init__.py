"""Logs as text: with delimiters, or among labels."""
