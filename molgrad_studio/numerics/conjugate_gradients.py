"""Conjugate gradients."""

from collections.abc import Callable

import torch
from torch import Tensor

from molgrad_studio.runtime.jobs import Job, Progress

_NEGLIGIBLE = 1e-20


def conjugate_gradients(apply: Callable[[Tensor], Tensor], x: Tensor, residual: Tensor, steps: int) -> Job[None]:
    """Move x, in place, towards the solution of a positive semidefinite system M x = b.

    `apply` multiplies by M. `residual` is b − M x, and is used up.
    """
    direction, size = residual.clone(), _dot(residual, residual)
    for step in range(steps):
        yield Progress("Solving", step / steps)
        applied = apply(direction)
        curvature = _dot(direction, applied)
        if min(size, curvature) < _NEGLIGIBLE:
            return
        x.add_(direction, alpha=size / curvature)
        residual.sub_(applied, alpha=size / curvature)
        size, earlier = _dot(residual, residual), size
        direction.mul_(size / earlier).add_(residual)


def _dot(first: Tensor, second: Tensor) -> float:
    return float(torch.dot(first.flatten(), second.flatten()))
