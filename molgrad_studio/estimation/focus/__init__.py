"""Missed focus and a soft lens, whose kernels are round."""
