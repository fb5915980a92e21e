"""Protocols, which choose who sends, and channels, which lose what was sent."""
