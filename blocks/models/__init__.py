"""The one description of a system, the ways of typing it, the plant that simulates it, and sensors."""
