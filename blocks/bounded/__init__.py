"""Noise that is unknown but bounded: its model and plant, and the algebra of ellipsoids."""
