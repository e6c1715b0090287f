"""L̂_D: the largest Jacobian norm found at some inputs. It is a lower bound on the true Lipschitz constant."""

from collections.abc import Callable

import torch
from torch import Tensor

from molgrad_studio.runtime.jobs import Job, Progress


def estimate_lipschitz(denoise: Callable[[Tensor], Tensor], inputs: Tensor, iterations: int = 40) -> Job[float]:
    """Power iteration on the Jacobian at each image of a batch. D is a gradient, so its Jacobian is symmetric."""
    with torch.enable_grad():
        inputs = inputs.detach().requires_grad_()
        outputs = denoise(inputs)
    start = torch.randn(inputs.shape, generator=torch.Generator().manual_seed(0))
    direction = start.to(inputs)
    largest = 0.0
    for done in range(1, iterations + 1):
        direction = direction / _norms(direction).clamp(min=1e-20)
        (direction,) = torch.autograd.grad(outputs, inputs, direction, retain_graph=True)
        largest = max(largest, float(_norms(direction).max()))
        yield Progress("Estimating the Lipschitz constant", done / iterations)
    return largest


def _norms(batch: Tensor) -> Tensor:
    return batch.square().sum((1, 2, 3), keepdim=True).sqrt()
