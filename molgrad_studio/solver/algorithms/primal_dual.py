"""The paper's Algorithm 1, from v = u = 0. Its h is ours times σ + 1:

z = (u + σv)/(σ + 1);   u⁺ = u + σv − σD(z);   v ← v − τ((σ + 1)∇h(v) + 2u⁺ − u);   u ← u⁺
"""

from dataclasses import replace

import torch

from molgrad_studio.numerics.reductions import distance, norm
from molgrad_studio.priors.prior import Point
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.algorithms.protocol import Denoise
from molgrad_studio.solver.problem.objective import Problem


def default_tau(problem: Problem) -> float:
    return 0.8 / (problem.sigma + problem.kappa / 2)


class PrimalDual:
    def __init__(self, problem: Problem, tau: float | None = None) -> None:
        self.problem, self.tau = problem, tau or default_tau(problem)
        self._v = torch.zeros_like(problem.first_estimate(1))
        self._u = torch.zeros_like(self._v)

    def step(self, denoise: Denoise) -> Job[Point]:
        problem, u, v = self.problem, self._u, self._v
        point = yield from denoise((u + problem.sigma * v) * problem.rho)
        self._u = u + problem.sigma * (v - point.v)
        self._v = v - self.tau * (problem.smooth.gradient(v) / problem.rho + 2 * self._u - u)
        # The paper divides by ‖v₀‖, which is 0.
        return replace(point, primal=self._v, change=distance(self._v, v) / max(norm(v), 1e-12))
