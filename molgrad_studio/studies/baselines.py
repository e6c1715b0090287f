"""Classical methods on the same periodic problem. Each yields its iterates for ever; the caller stops it."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from molgrad_studio.blur.blind.kernel_step import gradients
from molgrad_studio.blur.operator import filtered, fourier, gradient_power, power, shape_of, spatial
from molgrad_studio.runtime.devices import distance

TV_SETTLED = 4e-6  # r.m.s. change of an iteration
TV_LIMIT = 2000


def default_parameter(name: str, noise: float) -> float:
    """Wiener's balance, Richardson-Lucy's iterations, or the weight of the total variation."""
    noise = max(noise, 0.001)
    return {"wiener": 80 * noise**2, "richardson-lucy": round(min(100, 0.25 / noise)), "tv": 1.1 * noise**1.5}[name]


def wiener(observed: Tensor, spectrum: Tensor, balance: float) -> Tensor:
    """The minimiser of ‖Av − y‖² + balance·‖Laplacian v‖²."""
    roughness = gradient_power(shape_of(observed), observed).square()
    return filtered(observed, spectrum.conj() / (power(spectrum) + balance * roughness))


def richardson_lucy(observed: Tensor, spectrum: Tensor) -> Iterator[Tensor]:
    observed, v = observed.clamp(min=0), torch.full_like(observed, 0.5)
    while True:
        v = v * filtered(observed / filtered(v, spectrum).clamp(min=1e-6), spectrum.conj()).clamp(min=0)
        yield v


def total_variation(observed: Tensor, spectrum: Tensor, weight: float) -> Iterator[Tensor]:
    """Minimises ½‖Av − y‖² + weight·TV(v), isotropic and for each channel alone, by over-relaxed ADMM."""
    shape, beta = shape_of(observed), 25 * weight
    inverse = 1 / (power(spectrum) + beta * gradient_power(shape, observed))
    linear = fourier(observed) * spectrum.conj()
    edges = gradients(observed)
    dual = torch.zeros_like(edges)
    while True:
        down, across = edges - dual
        v = spatial((linear + beta * fourier(down.roll(1, -2) - down + across.roll(1, -1) - across)) * inverse, shape)
        dual = dual + torch.lerp(edges, gradients(v), 1.7)
        edges = dual * (1 - weight / beta / dual.square().sum(0).sqrt().clamp(min=1e-12)).clamp(min=0)
        dual = dual - edges
        yield v


def until_settled(iterates: Iterator[Tensor], change: float, limit: int) -> Iterator[Tensor]:
    earlier = None
    for _, v in zip(range(limit), iterates, strict=False):
        yield v
        if earlier is not None and not distance(v, earlier) >= change * math.sqrt(v.numel()):
            return
        earlier = v
