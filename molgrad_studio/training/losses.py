"""The loss of one batch, in each stage of training."""

from dataclasses import dataclass, replace
from enum import Enum

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.prior import Point, Prior
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.algorithm import Differentiable
from molgrad_studio.solver.certified import FixedMomentum
from molgrad_studio.solver.clipping import unclip
from molgrad_studio.solver.douglas_rachford import DouglasRachford
from molgrad_studio.solver.posing import Weighting, pose
from molgrad_studio.training.learner import Learner
from molgrad_studio.training.samples import Batch

# These keep nearly perfect patches from ruling the logarithm. A camera's errors are larger.
ERROR_FLOOR, CAMERA_ERROR_FLOOR = 2e-4, 6e-4


class Stage(Enum):
    DENOISE = "Learning to denoise"
    UNROLLED = "Learning through the last iterations"
    IMPLICIT = "Learning through the minimiser"
    GUIDED = "Learning to guide"


def patch_loss(estimate: Tensor, sharp: Tensor, floor: float = ERROR_FLOOR) -> Tensor:
    return ((estimate - sharp).square().mean((1, 2, 3)) + floor).log().mean()


@dataclass(frozen=True, slots=True)
class Unrolled:
    """An algorithm on a batch, stepped differentiably."""

    algorithm: Differentiable
    prior: Prior

    @classmethod
    def of(cls, model: Model, observed: Tensor, otf: Tensor, weighting: Weighting) -> "Unrolled":
        posed = finish(pose(model, observed, Convolution(otf), weighting, "none"))
        problem = posed.problem
        if problem.rho == 1:
            return cls(FixedMomentum(problem, 0.9 / model.lipschitz), problem.prior)
        return cls(DouglasRachford(problem, posed.start), problem.prior)

    def iterate(self, count: int) -> Point:
        """The point after `count` more iterations, which must be at least 1."""
        for _ in range(count):
            point = finish(self.algorithm.step(self.prior.denoise))
        return point

    def skip(self, count: int) -> None:
        """Iterate without a gradient."""
        with torch.no_grad():
            self.iterate(count)


def unroll(model: Model, batch: Batch, scale: Tensor, weight: Tensor) -> Unrolled:
    observed = unclip(batch.observed, batch.noise) if model.expects_unclipped else batch.observed
    return Unrolled.of(model, observed, batch.otf, Weighting(scale, weight, model.rho))


class TrainingLoss(nn.Module):
    """A module, so that DistributedDataParallel can wrap it. `forward` returns what to differentiate, and the loss."""

    def __init__(self, learner: Learner, barrier_weight: float, floor: float) -> None:
        super().__init__()
        self.learner, self.barrier_weight, self.floor = learner, barrier_weight, floor

    def forward(self, batch: Batch, stage: Stage, lipschitz: float, step: int) -> tuple[Tensor, Tensor]:
        with parametrize.cached():
            # Computed first so that the cache holds weights with a graph. Every parameter gets a gradient, if only 0.
            anchor = sum(getattr(o, name).sum() for o, name in self.learner.network.zero_mean_filters())
            extra = self.barrier_weight * self.learner.barrier() + 0 * (anchor + self.learner.law.sum())
            if stage is Stage.DENOISE:
                loss = patch_loss(Denoiser(self.learner.network, batch.noise)(batch.observed), batch.sharp)
                return loss + extra, loss.detach()
            scale, weight = self.learner.scale_and_weight(batch.noise)
            model = replace(self.learner.start, network=self.learner.network, lipschitz=lipschitz)
            unrolled = unroll(model, batch, scale, weight)
            if stage is Stage.GUIDED:
                late = step % 4 == 0  # some steps are judged near the minimiser, lest the guide rely on an early stop
                if late:
                    unrolled.skip(7)
                loss = patch_loss(unrolled.iterate(4 if late else 3).v, batch.sharp, self.floor)
                return loss + extra, loss.detach()
            unrolled.skip((5 if stage is Stage.UNROLLED else 13) + 10 * (model.rho == 1))
            if stage is Stage.UNROLLED:
                loss = patch_loss(unrolled.iterate(4).v, batch.sharp)
                return loss + extra, loss.detach()
            surrogate, loss = implicit_loss(unrolled, batch.sharp)
            return surrogate + extra, loss


def implicit_loss(unrolled: Unrolled, sharp: Tensor, terms: int = 11) -> tuple[Tensor, Tensor]:
    """What to differentiate, and the loss, at a fixed point. That keeps the network from relying on an early stop.

    The adjoint equation is solved by `terms` terms of its Neumann series.
    """
    algorithm = unrolled.algorithm
    before = algorithm.state = algorithm.state.detach().requires_grad_()
    loss = patch_loss(unrolled.iterate(1).v, sharp)
    (direct,) = torch.autograd.grad(loss, before, retain_graph=True)
    adjoint = direct
    for _ in range(terms):
        adjoint = direct + torch.autograd.grad(algorithm.state, before, adjoint, retain_graph=True)[0]
    return loss + (algorithm.state * adjoint).sum(), loss.detach()
