"""Blur kernels: their shapes and their files."""
