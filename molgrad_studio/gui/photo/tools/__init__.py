"""Pointing and drawing on the photo."""
