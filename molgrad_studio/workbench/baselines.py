"""Classical methods on the same periodic problem. Each yields its iterates for ever; the caller stops it."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.numerics.fourier import fft, filtered, gradient_power, inverse_fft, power
from molgrad_studio.numerics.neighbourhoods import gradients, gradients_adjoint
from molgrad_studio.numerics.reductions import distance
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.fidelity import Fidelity

TV_SETTLED = 4e-6  # r.m.s. change of an iteration
TV_LIMIT = 2000
DPIR_STEPS, DPIR_FIRST_LEVEL, DPIR_BALANCE = 8, 49 / 255, 0.23


def default_parameter(name: str, noise: float) -> float:
    """Wiener's balance, Richardson-Lucy's iterations, or the weight of the total variation."""
    noise = max(noise, 0.001)
    return {"wiener": 80 * noise**2, "richardson-lucy": round(min(100, 0.25 / noise)), "tv": 1.1 * noise**1.5}[name]


def wiener(observed: Tensor, otf: Tensor, balance: float) -> Tensor:
    """The minimiser of ‖Av − y‖² + balance·‖Laplacian v‖²."""
    roughness = gradient_power(shape_of(observed), observed).square()
    return filtered(observed, otf.conj() / (power(otf) + balance * roughness))


def richardson_lucy(observed: Tensor, otf: Tensor) -> Iterator[Tensor]:
    observed, v = observed.clamp(min=0), torch.full_like(observed, 0.5)
    while True:
        v = v * filtered(observed / filtered(v, otf).clamp(min=1e-6), otf.conj()).clamp(min=0)
        yield v


def total_variation(observed: Tensor, otf: Tensor, weight: float) -> Iterator[Tensor]:
    """Minimises ½‖Av − y‖² + weight·TV(v), isotropic and for each channel alone, by over-relaxed ADMM."""
    shape, beta = shape_of(observed), 25 * weight
    inverse = 1 / (power(otf) + beta * gradient_power(shape, observed))
    linear = fft(observed) * otf.conj()
    edges = gradients(observed)
    dual = torch.zeros_like(edges)
    while True:
        down, across = edges - dual
        v = inverse_fft((linear + beta * fft(gradients_adjoint(down, across))) * inverse, shape)
        dual = dual + torch.lerp(edges, gradients(v), 1.7)
        edges = dual * (1 - weight / beta / dual.square().sum(0).sqrt().clamp(min=1e-12)).clamp(min=0)
        dual = dual - edges
        yield v


def total_variation_of(data: Fidelity, weight: float) -> Iterator[Tensor]:
    """The same objective for any data term, by Chambolle and Pock's primal-dual method."""
    primal_step = 0.012 / weight  # the dual variable lives in a ball of radius `weight`
    v = ahead = data.observation()
    dual = torch.zeros_like(gradients(v))
    while True:
        dual = dual + gradients(ahead) / (8 * primal_step)
        dual = dual / (dual.square().sum(0).sqrt() / weight).clamp(min=1)
        earlier, v = v, finish(data.prox(v - primal_step * gradients_adjoint(*dual), primal_step))
        ahead = 2 * v - earlier
        yield v


def half_quadratic(denoiser: Callable[[Tensor, float], Tensor], data: Fidelity, noise: float) -> Iterator[Tensor]:
    """DPIR's scheme for any denoiser (Zhang et al. 2021). Its level falls to the noise's, and then stays there."""
    v, noise = data.observation(), max(noise, 0.001)
    for level in itertools.chain(np.geomspace(DPIR_FIRST_LEVEL, noise, DPIR_STEPS).tolist(), itertools.repeat(noise)):
        v = denoiser(finish(data.prox(v, (level / noise) ** 2 / DPIR_BALANCE)), level)
        yield v


def until_settled(iterates: Iterator[Tensor], change: float, limit: int) -> Iterator[Tensor]:
    earlier = None
    for _, v in zip(range(limit), iterates, strict=False):
        yield v
        if earlier is not None and not distance(v, earlier) >= change * math.sqrt(v.numel()):
            return
        earlier = v
