"""`estiflow new-plugin`."""
