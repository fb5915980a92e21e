"""Compiling per-sample loops, and caching them on disk."""
