"""Weight-tied networks, the priors that they make, and their files."""
