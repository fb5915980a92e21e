"""Logs and live streams."""
