"""H-infinity filtering over a fast random network."""
