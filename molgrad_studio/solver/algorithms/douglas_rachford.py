"""The paper's splitting with an exact data step, which is Douglas-Rachford:

x = prox_h(u, 1/(1 − ρ));   v = D((1 − ρ)(2x − u));   u ← u + λ(v − x)
"""

import torch
from torch import Tensor

from molgrad_studio.priors.prior import Point
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.algorithms.protocol import Denoise
from molgrad_studio.solver.problem.objective import Problem

RELAXATION = 1.5  # λ; any value strictly between 0 and 2 converges


class DouglasRachford:
    """`state` is u. Training runs this very code."""

    tau = None

    def __init__(self, problem: Problem, start: Tensor | None = None) -> None:
        self.problem, rho = problem, problem.rho
        self.state = problem.first_estimate((1 - 2 * rho) / (1 - rho)) if start is None else start / (1 - rho)

    def step(self, denoise: Denoise) -> Job[Point]:
        u, slack = self.state, 1 - self.problem.rho
        x = yield from self.problem.smooth.prox(u, 1 / slack)
        point = yield from denoise(torch.lerp(u, x, 2).mul_(slack))
        self.state = (point.v - x).mul_(RELAXATION).add_(u)
        return point
