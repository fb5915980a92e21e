"""Measurements as they happen, and estimates sent back out."""
