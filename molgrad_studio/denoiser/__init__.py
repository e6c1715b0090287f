"""Weight-tied networks whose output is the gradient of a convex potential."""
