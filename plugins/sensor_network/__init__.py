"""Distributed set-membership filtering."""
