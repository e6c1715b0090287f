"""Kernels, the blur operator, borders and noise."""
