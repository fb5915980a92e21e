"""Scopes emit traces, a history thins them into pictures, and a painter paints those."""
