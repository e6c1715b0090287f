"""The loss of one batch, in each stage of training."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import TypeAlias

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from molgrad_studio.numerics.anderson import fixed_point
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.prior import Point, Prior
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.algorithms.certified import FixedMomentum
from molgrad_studio.solver.algorithms.douglas_rachford import DouglasRachford
from molgrad_studio.solver.algorithms.protocol import Differentiable
from molgrad_studio.solver.problem.clipping import unclip
from molgrad_studio.solver.problem.fidelity import Fidelity
from molgrad_studio.solver.problem.likelihoods import Gaussian
from molgrad_studio.solver.problem.posing import Posed, Weighting, pose, pose_general
from molgrad_studio.training.data.samples import Batch
from molgrad_studio.training.data.tasks import operator_of
from molgrad_studio.training.trainable import TrainableModel

# These keep nearly perfect patches from ruling the logarithm. A camera's errors are larger.
ERROR_FLOOR, CAMERA_ERROR_FLOOR = 2e-4, 6e-4

Loss: TypeAlias = Callable[[Tensor, Tensor], Tensor]


class Stage(Enum):
    DENOISE = "Learning to denoise"
    UNROLLED = "Learning through the last iterations"
    IMPLICIT = "Learning through the minimiser"
    GUIDED = "Learning to guide"


def patch_loss(estimate: Tensor, sharp: Tensor, floor: float = ERROR_FLOOR) -> Tensor:
    return ((estimate - sharp).square().mean((1, 2, 3)) + floor).log().mean()


def squared_loss(estimate: Tensor, sharp: Tensor) -> Tensor:
    """The paper's: the squared norm of each patch's error."""
    return (estimate - sharp).square().sum((1, 2, 3)).mean()


@dataclass(frozen=True, slots=True)
class Unrolled:
    """An algorithm on a batch, stepped differentiably."""

    algorithm: Differentiable
    prior: Prior

    @classmethod
    def of(cls, model: Model, observed: Tensor, otf: Tensor, weighting: Weighting) -> "Unrolled":
        return cls.starting(finish(pose(model, observed, Convolution(otf), weighting, "none")))

    @classmethod
    def starting(cls, posed: Posed) -> "Unrolled":
        problem, model = posed.problem, posed.model
        if problem.rho == 1:
            return cls(FixedMomentum(problem, 0.9 / model.usual_slope), problem.prior)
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

    def settle(self, count: int) -> None:
        """The same with Anderson's acceleration, which gets as near the fixed point as five times as many would."""

        def step(state: Tensor) -> Tensor:
            self.algorithm.state = state
            self.iterate(1)
            return self.algorithm.state

        with torch.no_grad():
            self.algorithm.state = fixed_point(step, self.algorithm.state, count)


def as_model_expects(model: Model, batch: Batch) -> Batch:
    wanted = model.expects_unclipped and batch.task is None
    return replace(batch, observed=unclip(batch.observed, batch.noise)) if wanted else batch


def unroll(model: Model, batch: Batch, scale: Tensor, weight: Tensor) -> Unrolled:
    """The batch has been through `as_model_expects`."""
    weighting = Weighting(scale, weight, model.rho)
    if batch.task is None:
        return Unrolled.of(model, batch.observed, batch.otf, weighting)
    operator = operator_of(batch.task, batch.otf, batch.kept, shape_of(batch.sharp))
    data = Fidelity(operator, Gaussian(batch.observed), weight)
    return Unrolled.starting(finish(pose_general(model, data, weighting, "none")))


class TrainingLoss(nn.Module):
    """A module, so that DistributedDataParallel can wrap it."""

    def __init__(self, trainable: TrainableModel, barrier_weight: float, floor: float, squared: bool = False) -> None:
        super().__init__()
        self.trainable, self.barrier_weight, self.floor = trainable, barrier_weight, floor
        self._loss: Loss = squared_loss if squared else partial(patch_loss, floor=floor)

    def forward(self, batch: Batch, stage: Stage, lipschitz: float, late: bool) -> tuple[Tensor, Tensor]:
        """What to differentiate, and the logarithmic loss to report.

        A `late` step is judged near the minimiser, lest a guide rely on an early stop.
        """
        network = self.trainable.network
        with parametrize.cached():
            # Computed first so that the cache holds weights with a graph. Every parameter gets a gradient, if only 0.
            anchor = sum(getattr(owner, name).sum() for owner, name in network.zero_mean_filters())
            extra = self.barrier_weight * self.trainable.barrier() + 0 * (anchor + self.trainable.law.sum())
            if stage is Stage.DENOISE:
                estimate = Denoiser(network, batch.noise / network.noise_unit)(batch.observed)
                objective = self._loss(estimate, batch.sharp)
            else:
                model = replace(self.trainable.start, network=network, lipschitz=lipschitz)
                unrolled = unroll(model, batch, *self.trainable.scale_and_weight(batch.noise))
                objective, estimate = self._through(unrolled, batch.sharp, stage, late)
        return objective + extra, patch_loss(estimate.detach(), batch.sharp, self.floor)

    def _through(self, unrolled: Unrolled, sharp: Tensor, stage: Stage, late: bool) -> tuple[Tensor, Tensor]:
        if stage is Stage.IMPLICIT:
            unrolled.settle(20)
            return implicit_loss(unrolled, sharp, loss_of=self._loss)
        skipped = 14 if stage is Stage.UNROLLED else 7 * late
        if skipped:
            unrolled.skip(skipped)
        estimate = unrolled.iterate(4 if skipped else 3).v
        return self._loss(estimate, sharp), estimate


def implicit_loss(
    unrolled: Unrolled, sharp: Tensor, terms: int = 16, loss_of: Loss = patch_loss
) -> tuple[Tensor, Tensor]:
    """What to differentiate, and the estimate, at a fixed point. That keeps the network from relying on an early stop.

    The adjoint equation is solved by `terms` accelerated iterations.
    """
    algorithm = unrolled.algorithm
    before = algorithm.state = algorithm.state.detach().requires_grad_()
    estimate = unrolled.iterate(1).v
    loss = loss_of(estimate, sharp)
    (direct,) = torch.autograd.grad(loss, before, retain_graph=True)

    def carried_back(adjoint: Tensor) -> Tensor:
        return direct + torch.autograd.grad(algorithm.state, before, adjoint, retain_graph=True)[0]

    adjoint = fixed_point(carried_back, direct, terms)
    return loss + (algorithm.state * adjoint).sum(), estimate
