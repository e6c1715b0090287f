"""The paper's Algorithm 1, from v = u = 0. With ∇h(v) = (σ + 1)((H − ρ)v − b):

    z = (u + σv)/(σ + 1);   u⁺ = u + σv − σD(z);   v ← v − τ(∇h(v) + 2u⁺ − u);   u ← u⁺

H − ρ is what is left of μAᵀA, with the penalty on the complement of M, once ½‖v‖² has moved over to φ.
"""

from dataclasses import replace

import torch

from molgrad_studio.blur.operator import fourier, spatial
from molgrad_studio.runtime.devices import distance, norm
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.algorithm import Denoise
from molgrad_studio.solver.problem import Point, Problem


def default_tau(problem: Problem) -> float:
    return 0.8 / (problem.sigma + problem.kappa / 2)


class PrimalDual:
    def __init__(self, problem: Problem, tau: float) -> None:
        self.problem, self.tau = problem, tau
        self._linear = problem.observed * problem.linear_factor()
        self._v = torch.zeros_like(spatial(problem.observed, problem.shape))
        self._u = torch.zeros_like(self._v)

    def step(self, denoise: Denoise) -> Job[Point]:
        problem, u, v = self.problem, self._u, self._v
        point = yield from denoise((u + problem.sigma * v) * problem.rho)
        self._u = u + problem.sigma * (v - point.v)
        slope = spatial(fourier(v) * (problem.curvature - problem.rho) - self._linear, problem.shape) / problem.rho
        self._v = v - self.tau * (slope + 2 * self._u - u)
        # The paper divides by ‖v₀‖, which is 0.
        return replace(point, change=distance(self._v, v) / max(norm(v), 1e-12))
