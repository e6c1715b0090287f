"""The paper's splitting with an exact data step (Douglas-Rachford):

x = (b + t)/(H + 1 − 2ρ);   z = 2(1 − ρ)x − t;   v = D(z);   t ← t + λ(1 − ρ)(v − x)
"""

import torch
from torch import Tensor

from molgrad_studio.blur.operator import fourier, spatial
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.solver.algorithm import Denoise
from molgrad_studio.solver.problem import Point, Problem

STAGE = "Restoring"
RELAXATION = 1.5  # λ; any value strictly between 0 and 2 converges


class ExactStep:
    """`state` is the spectrum of t. `reflect` and `advance` are differentiable, so training runs this very code."""

    def __init__(self, problem: Problem, start: Tensor | None = None) -> None:
        self.problem = problem
        rho = problem.rho
        self._gain = RELAXATION * (1 - rho)
        inverse = 2 * (1 - rho) / (problem.curvature + 1 - 2 * rho)
        self._from_state = inverse - 1
        self._from_observed = inverse * problem.linear_factor()
        if start is None:
            self.state = problem.wiener() * torch.where(problem.data_curvature > 3, 1 - 2 * rho, 1 - rho)
        else:
            self.state = fourier(start)

    def reflect(self) -> Tensor:
        """The first half of an iteration. Returns z."""
        z, self.state = self._reflect(self.state, self.problem.observed)
        return z

    def advance(self, v: Tensor) -> None:
        self.state.add_(fourier(v), alpha=self._gain)

    def step(self, denoise: Denoise) -> Job[Point]:
        """In place and channel by channel, which keeps a large photo's temporaries small and its pauses short."""
        z = self.state.real.new_empty((*self.state.shape[:2], *self.problem.shape))
        channels = [slice(channel, channel + 1) for channel in range(z.shape[1])]
        for own in channels:
            yield Progress(STAGE, 0)
            z[:, own], self.state[:, own] = self._reflect(self.state[:, own], self.problem.observed[:, own])
        point = yield from denoise(z)
        for own in channels:
            yield Progress(STAGE, 1)
            self.state[:, own].add_(fourier(point.v[:, own]), alpha=self._gain)
        return point

    def _reflect(self, state: Tensor, observed: Tensor) -> tuple[Tensor, Tensor]:
        reflected = (state * self._from_state).addcmul_(observed, self._from_observed)
        # x = (z + t)/(2(1 − ρ)), so its share of the update can be made now, and it need not be kept.
        return spatial(reflected, self.problem.shape), (state * (1 - RELAXATION / 2)).sub_(
            reflected, alpha=RELAXATION / 2
        )
