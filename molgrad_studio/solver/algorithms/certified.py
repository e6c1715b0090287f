"""Accelerated forward-backward on the dual of the problem with ρ = 1, which is convex for every convex ψ:

    x = prox_h(D(q) − q/γ, 1/γ);   z = q + γ(x − D(q));   q = z + momentum

With v = D(z), the duality gap is h's Bregman divergence between v and x, and it bounds J(v) − min J.
"""

from dataclasses import replace

import torch
from torch import Tensor

from molgrad_studio.numerics.reductions import distance, norm, total
from molgrad_studio.priors.prior import Point
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.algorithms.protocol import Denoise
from molgrad_studio.solver.problem.objective import Problem

SHRINK = 0.7
ROUNDING = 1e-5  # steps smaller than this share of z say nothing of the curvature


def dual_update(problem: Problem, q: Tensor, denoised: Tensor, gamma: float) -> Job[tuple[Tensor, Tensor]]:
    """x and z, from q and D(q)."""
    x = yield from problem.smooth.prox(denoised - q / gamma, 1 / gamma)
    return x, q + gamma * (x - denoised)


class Certified:
    """`gamma` is only a first guess at 1/L_D: it shrinks whenever a step shows it too large."""

    tau = None

    def __init__(self, problem: Problem, gamma: float) -> None:
        self.problem, self.gamma = problem, gamma
        self._z = self._q = problem.first_estimate(1)
        self._streak = 0

    def step(self, denoise: Denoise) -> Job[Point]:
        q = self._q
        ahead = (yield from denoise(q)).v
        while True:
            x, z = yield from dual_update(self.problem, q, ahead, self.gamma)
            point = yield from denoise(z)
            length = distance(z, q)
            # Values of ψ cancel in float32, so the test is on gradients.
            too_long = total((point.v - ahead) * (z - q)) > length**2 / self.gamma
            if not too_long or length < ROUNDING * norm(q):
                break
            self.gamma *= SHRINK
        overshot = total((q - z) * (z - self._z)) > 0
        self._streak = 0 if overshot else self._streak + 1
        self._q = torch.lerp(z, self._z, -self._streak / (self._streak + 3))
        self._z = z
        return replace(point, gap=self.problem.smooth.divergence(point.v, x))


class FixedMomentum:
    """The same iteration with a constant step and momentum, so that training can differentiate its fixed point."""

    MOMENTUM = 0.7
    tau = None

    def __init__(self, problem: Problem, gamma: float) -> None:
        self.problem, self.gamma = problem, gamma
        self.state = torch.stack([problem.first_estimate(1)] * 2)

    def step(self, denoise: Denoise) -> Job[Point]:
        q, earlier = self.state
        point = yield from denoise(q)
        _, z = yield from dual_update(self.problem, q, point.v, self.gamma)
        self.state = torch.stack([z + self.MOMENTUM * (z - earlier), z])
        return point
