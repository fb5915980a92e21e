"""Which blocks and examples there are, and how plugins add to them."""
