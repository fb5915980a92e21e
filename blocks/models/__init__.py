"""Models with randomness beyond additive noise, and their plants: uncertain parameters, and state-dependent noise."""
