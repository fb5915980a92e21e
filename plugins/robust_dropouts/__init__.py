"""Robust estimation under packet loss."""
