"""Where a point lies in an ellipsoid. The code is the framework's, since a port must say what it contains."""

from ...framework.ellipsoid_levels import SURFACE, levels

__all__ = ["SURFACE", "levels"]
