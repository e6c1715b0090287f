"""Masks: parts of a photo that have a blur and an amount of their own."""
