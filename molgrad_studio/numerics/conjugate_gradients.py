"""Conjugate gradients."""

from collections.abc import Callable

import torch
from torch import Tensor

from molgrad_studio.runtime.jobs import Job, Progress

_NEGLIGIBLE = 1e-20


def conjugate_gradients(
    apply: Callable[[Tensor], Tensor],
    x: Tensor,
    residual: Tensor,
    steps: int,
    tolerance: float | None = None,
    precondition: Callable[[Tensor], Tensor] = lambda residual: residual,
) -> Job[None]:
    """Move each image of a batch x, in place, towards the solution of a positive semidefinite system M x = b.

    `apply` multiplies by M. `residual` is b − M x, and is kept so. It ends early if its norm is within `tolerance`.
    Without one, nothing is read back from the device.
    """
    direction, size = torch.zeros_like(residual), residual.new_zeros(())
    for step in range(steps):
        yield Progress("Solving", step / steps)
        if tolerance is not None and float(_dots(residual, residual).max()) <= tolerance**2:
            return
        pull = precondition(residual)
        size, earlier = _dots(residual, pull), size
        direction = torch.addcmul(pull, direction, _ratio(size, earlier))
        applied = apply(direction)
        length = _ratio(size, _dots(direction, applied))
        x.addcmul_(direction, length)
        residual.addcmul_(applied, length, value=-1)


def _dots(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).sum((-3, -2, -1), keepdim=True)


def _ratio(above: Tensor, below: Tensor) -> Tensor:
    return above / below.clamp(min=_NEGLIGIBLE) * (below > _NEGLIGIBLE)
