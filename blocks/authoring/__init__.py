"""The bases that a plugin extends, written for one sample of one run, and the conformance check."""
