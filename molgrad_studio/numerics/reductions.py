"""Sums and norms of large tensors, accurate and without whole-image temporaries."""

import math

import torch


def total(values: torch.Tensor) -> float:
    """The sum of a tensor, finished in float64 on the CPU because MPS has none."""
    return float(values.sum(-1).cpu().double().sum())


def norm(image: torch.Tensor) -> float:
    return math.sqrt(float(torch.linalg.vector_norm(image, dim=-1).cpu().double().square().sum()))


def distance(first: torch.Tensor, second: torch.Tensor) -> float:
    """‖first − second‖, in bands of rows so that no whole image is made."""
    return math.hypot(*(norm(a - b) for a, b in zip(first.split(128, -2), second.split(128, -2), strict=True)))
