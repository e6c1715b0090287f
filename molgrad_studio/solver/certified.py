"""Accelerated forward-backward on the dual of the problem with ρ = 1, which is convex for every convex ψ:

    x = (b − q + γD(q))/(H − 1 + γ);   z = q + γ(x − D(q));   q = z + momentum

With v = D(z), the duality gap is ½ (v − x)ᵀ(H − 1)(v − x), and it bounds J(v) − min J.
"""

from dataclasses import replace

import torch
from torch import Tensor

from molgrad_studio.blur.operator import fourier, power, spatial, spectral_sum
from molgrad_studio.runtime.devices import distance, norm, total
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.algorithm import Denoise
from molgrad_studio.solver.problem import Point, Problem

SHRINK = 0.7
ROUNDING = 1e-5  # steps smaller than this share of z say nothing of the curvature


def dual_update(problem: Problem, q: Tensor, denoised: Tensor, gamma: float) -> tuple[Tensor, Tensor]:
    """The spectra of x and z, from those of q and D(q)."""
    x = (problem.observed * problem.linear_factor() - q + gamma * denoised) / (problem.curvature - 1 + gamma)
    return x, q + gamma * (x - denoised)


class Certified:
    """`gamma` is only a first guess at 1/L_D: it shrinks whenever a step shows it too large."""

    def __init__(self, problem: Problem, gamma: float) -> None:
        self.problem, self.gamma = problem, gamma
        self._z = self._q = spatial(problem.wiener(), problem.shape)
        self._streak = 0

    def step(self, denoise: Denoise) -> Job[Point]:
        problem, q = self.problem, self._q
        ahead = (yield from denoise(q)).v
        while True:
            x, z = dual_update(problem, fourier(q), fourier(ahead), self.gamma)
            point = yield from denoise(spatial(z, problem.shape))
            length = distance(point.z, q)
            # Values of ψ cancel in float32, so the test is on gradients.
            too_long = total((point.v - ahead) * (point.z - q)) > length**2 / self.gamma
            if not too_long or length < ROUNDING * norm(q):
                break
            self.gamma *= SHRINK
        overshot = total((q - point.z) * (point.z - self._z)) > 0
        self._streak = 0 if overshot else self._streak + 1
        self._q = torch.lerp(point.z, self._z, -self._streak / (self._streak + 3))
        self._z = point.z
        gap = spectral_sum(power(fourier(point.v) - x) * (problem.curvature - 1), problem.shape) / 2
        return replace(point, gap=gap)


class FixedMomentum:
    """The same iteration with a constant step and momentum, so that training can differentiate its fixed point."""

    MOMENTUM = 0.7

    def __init__(self, problem: Problem, gamma: float) -> None:
        self.problem, self.gamma = problem, gamma
        self.state = torch.stack([problem.wiener()] * 2)

    def reflect(self) -> Tensor:
        return spatial(self.state[0], self.problem.shape)

    def advance(self, v: Tensor) -> None:
        z = dual_update(self.problem, self.state[0], fourier(v), self.gamma)[1]
        self.state = torch.stack([z + self.MOMENTUM * (z - self.state[1]), z])
