"""Solving a photo block by block."""
