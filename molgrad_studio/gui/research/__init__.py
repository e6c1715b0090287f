"""The Research tab."""
