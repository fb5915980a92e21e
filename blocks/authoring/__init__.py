"""Bases for blocks that are written for one sample of one run, in plain numpy."""
