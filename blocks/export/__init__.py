"""A filter as C: what it does at one tick is taken apart, and `framework/export/c` translates each part."""

__has_no_blocks__ = True
