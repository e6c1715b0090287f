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
    direction = start / _norms(start)
    while True:
        image = apply(direction)
        gains = _norms(image)
        direction = image / gains.clamp(min=1e-20)
        yield direction, gains.flatten()


def estimate_lipschitz(denoise: ImageMap, inputs: Tensor, iterations: int = 40) -> Job[float]:
    """L̂_D over a batch. D is a gradient, so its Jacobian is symmetric, and one backward pass applies it."""
    with torch.enable_grad():
        inputs = inputs.detach().requires_grad_()
        outputs = denoise(inputs)
    steps = power_iteration(lambda d: torch.autograd.grad(outputs, inputs, d, retain_graph=True)[0], inputs)
    largest = 0.0
    for done, (_, gains) in enumerate(itertools.islice(steps, iterations), 1):
        largest = max(largest, float(gains.max()))
        yield Progress("Estimating the Lipschitz constant", done / iterations)
    return largest


def steepest_slope(denoise: ImageMap, inputs: Tensor, rounds: int = 12, iterations: int = 12) -> Job[float]:
    """L̂_D with ascent on the input: by turns, find the Jacobian's strongest direction d, and raise dᵀJ(z)d."""
    z, largest = inputs.detach(), 0.0
    direction, stride = next(power_iteration(lambda d: d, z))[0], 0.25 * float((z - z.roll(1, -1)).std() + 0.01)
    for turn in range(rounds):
        with torch.enable_grad():
            z = z.detach().requires_grad_()
            outputs = denoise(z)
            for _ in range(iterations if turn == 0 else 3):
                (image,) = torch.autograd.grad(outputs, z, direction, retain_graph=True)
                direction = image / _norms(image).clamp(min=1e-20)
            (image,) = torch.autograd.grad(outputs, z, direction, create_graph=True)
            largest, curvature = max(largest, float(_norms(image.detach()).max())), (image * direction).sum()
            if not curvature.requires_grad:  # a linear denoiser is equally steep everywhere
                return largest
            (slope,) = torch.autograd.grad(curvature, z, materialize_grads=True)
        z = z + stride * slope / slope.abs().amax((1, 2, 3), keepdim=True).clamp(min=1e-20)
        yield Progress("Estimating the Lipschitz constant", (turn + 1) / rounds)
    return largest


def jacobian_norm(function: ImageMap, x: Tensor, iterations: int, differentiable: bool = False) -> Tensor:
    """Of any map, for each image of a batch, from J Jᵀ. Only the last product carries a graph."""
    with torch.enable_grad():
        x = x.detach().requires_grad_()
        y = function(x)
        probe = torch.zeros_like(y, requires_grad=True)
        (pulled,) = torch.autograd.grad(y, x, probe, create_graph=True)  # linear in the probe, so its gradient is J

        def there_and_back(direction: Tensor) -> Tensor:
            (back,) = torch.autograd.grad(y, x, direction, retain_graph=True)
            return torch.autograd.grad(pulled, probe, back, retain_graph=True)[0]

        direction, _ = next(itertools.islice(power_iteration(there_and_back, x), iterations - 1, None))
        (back,) = torch.autograd.grad(y, x, direction, create_graph=differentiable)
    return _norms(back).flatten()


def _norms(batch: Tensor) -> Tensor:
    norms: Tensor = torch.linalg.vector_norm(batch, dim=(1, 2, 3), keepdim=True)
    return norms
