"""Measurements of this product: its quality, its speed, and what its defaults gain."""
