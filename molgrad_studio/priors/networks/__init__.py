"""The weight-tied networks, one family to a file."""
