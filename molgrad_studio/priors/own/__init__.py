"""A researcher's own prior, in our solvers."""
