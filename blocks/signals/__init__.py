"""Sources, arithmetic, routing and rates."""
