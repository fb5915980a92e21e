"""C99 from the two forms that a filter's arithmetic has: kernels, and records of numpy."""
