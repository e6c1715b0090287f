"""The loss of one batch, in each stage of training."""

from dataclasses import replace
from enum import Enum

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from molgrad_studio.blur.clipping import unclip
from molgrad_studio.denoiser.denoiser import Denoiser
from molgrad_studio.denoiser.guided import GuidedNetwork
from molgrad_studio.denoiser.model import Model
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.algorithm import Differentiable
from molgrad_studio.solver.certified import FixedMomentum
from molgrad_studio.solver.exact_step import ExactStep
from molgrad_studio.solver.pilot import run_pilot
from molgrad_studio.solver.problem import Problem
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


def pose(model: Model, batch: Batch, scale: Tensor, weight: Tensor) -> tuple[Differentiable, Denoiser]:
    """The solver and denoiser for a batch, as a restoration would set them up."""
    network, rho = model.network, model.rho
    if not isinstance(network, GuidedNetwork):
        problem = Problem(batch.observed, batch.spectrum, weight, rho, "tight")
        algorithm = FixedMomentum(problem, 0.9 / model.lipschitz) if rho == 1 else ExactStep(problem)
        return algorithm, Denoiser(network, scale)
    problem = Problem(unclip(batch.observed, batch.noise), batch.spectrum, weight, rho, "tight")
    guidance = finish(run_pilot(network, problem, scale, tiled=False))
    return ExactStep(problem, guidance.start), guidance.denoiser


def iterate(algorithm: Differentiable, denoiser: Denoiser, count: int) -> tuple[Tensor, Tensor]:
    """z and v after `count` more iterations."""
    z = v = algorithm.state
    for _ in range(count):
        z = algorithm.reflect()
        v = denoiser(z)
        algorithm.advance(v)
    return z, v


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
            algorithm, denoiser = pose(model, batch, scale, weight)
            if stage is Stage.GUIDED:
                # Every fourth step is judged near the minimiser, lest the guide rely on an early stop.
                with torch.no_grad():
                    iterate(algorithm, denoiser, 0 if step % 4 else 7)
                loss = patch_loss(iterate(algorithm, denoiser, 3 if step % 4 else 4)[1], batch.sharp, self.floor)
                return loss + extra, loss.detach()
            with torch.no_grad():
                iterate(algorithm, denoiser, (5 if stage is Stage.UNROLLED else 13) + 10 * (model.rho == 1))
            if stage is Stage.UNROLLED:
                loss = patch_loss(iterate(algorithm, denoiser, 4)[1], batch.sharp)
                return loss + extra, loss.detach()
            surrogate, loss = _implicit_loss(algorithm, denoiser, batch.sharp)
            return surrogate + extra, loss


def _implicit_loss(algorithm: Differentiable, denoiser: Denoiser, sharp: Tensor) -> tuple[Tensor, Tensor]:
    """Differentiate at the fixed point, which keeps the network from relying on an early stop."""
    before = algorithm.state = algorithm.state.detach().requires_grad_()
    loss = patch_loss(iterate(algorithm, denoiser, 1)[1], sharp)
    (direct,) = torch.autograd.grad(loss, before, retain_graph=True)
    adjoint = direct
    for _ in range(11):
        adjoint = direct + torch.autograd.grad(algorithm.state, before, adjoint, retain_graph=True)[0]
    return loss + (torch.view_as_real(algorithm.state) * torch.view_as_real(adjoint)).sum(), loss.detach()
