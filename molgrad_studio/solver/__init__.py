"""The convex problem, its guarantee and the algorithms that solve it."""
