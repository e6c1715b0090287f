"""Colour profiles, transfer curves and levels."""
