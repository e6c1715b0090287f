"""The norms of Jacobians, by power iteration. Each is a lower bound on a Lipschitz constant."""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeAlias

import torch
from torch import Tensor

from molgrad_studio.runtime.jobs import Job, Progress

ImageMap: TypeAlias = Callable[[Tensor], Tensor]


def power_iteration(apply: ImageMap, like: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """For ever: the next unit direction for each image of a batch, and the gain that the last one met."""
    start = torch.randn(like.shape, generator=torch.Generator().manual_seed(0)).to(like)
    direction = start / norms(start)
    while True:
        image = apply(direction)
        gains = norms(image)
        direction = image / gains.clamp(min=1e-20)
        yield direction, gains.flatten()


def steepest_direction(denoise: ImageMap, inputs: Tensor, iterations: int = 40) -> Job[tuple[Tensor, float]]:
    """For each image of a batch, and the largest slope. D is a gradient, so one backward pass applies its Jacobian."""
    with torch.enable_grad():
        inputs = inputs.detach().requires_grad_()
        outputs = denoise(inputs)
    steps = power_iteration(lambda d: torch.autograd.grad(outputs, inputs, d, retain_graph=True)[0], inputs)
    largest = 0.0
    for done in range(1, iterations + 1):
        direction, gains = next(steps)
        largest = max(largest, float(gains.max()))
        yield Progress("Estimating the Lipschitz constant", done / iterations)
    return direction, largest


def linearised(function: ImageMap, x: Tensor) -> tuple[ImageMap, ImageMap]:
    """The Jacobian of any map at x, and its transpose."""
    with torch.enable_grad():
        x = x.detach().requires_grad_()
        return _products(x, function(x))


def jacobian_norm(function: ImageMap, x: Tensor, iterations: int, differentiable: bool = False) -> Tensor:
    """Of any map, for each image of a batch, from J Jᵀ. Only the last product carries a graph."""
    with torch.enable_grad():
        x = x.detach().requires_grad_()
        y = function(x)
        times, transposed = _products(x, y)
        direction, _ = next(itertools.islice(power_iteration(lambda d: times(transposed(d)), x), iterations - 1, None))
        (back,) = torch.autograd.grad(y, x, direction, create_graph=differentiable)
    return norms(back).flatten()


def _products(x: Tensor, y: Tensor) -> tuple[ImageMap, ImageMap]:
    probe = torch.zeros_like(y, requires_grad=True)
    (pulled,) = torch.autograd.grad(y, x, probe, create_graph=True)  # linear in the probe, so its gradient is J
    return (
        lambda direction: torch.autograd.grad(pulled, probe, direction, retain_graph=True)[0],
        lambda direction: torch.autograd.grad(y, x, direction, retain_graph=True)[0],
    )


def norms(batch: Tensor) -> Tensor:
    norms: Tensor = torch.linalg.vector_norm(batch, dim=(1, 2, 3), keepdim=True)
    return norms
