"""From a periodic observation to a frozen convex problem. Restoring and training both come through here."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from molgrad_studio.numerics.reductions import distance
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.prior import Tiling
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.problem.data_terms import Deconvolution
from molgrad_studio.solver.problem.fidelity import Fidelity, Tilted
from molgrad_studio.solver.problem.objective import Problem


@dataclass(frozen=True, slots=True)
class Weighting:
    """The numbers that balance a problem. In training the first two are tensors, B x 1 x 1 x 1."""

    scale: Tensor | float  # s
    weight: Tensor | float  # m
    rho: float
    penalty: str = "tight"


@dataclass(frozen=True, slots=True)
class Posed:
    problem: Problem
    model: Model
    start: Tensor | None  # the guide's last estimate
    anchor: Tensor | None = None  # what the penalty pulls towards, if it acts everywhere


def pose(model: Model, observed: Tensor, blur: Convolution, weighting: Weighting, tiling: Tiling) -> Job[Posed]:
    """All that it makes is frozen, so the theorem applies to what follows."""
    rho, penalty = weighting.rho, weighting.penalty
    data = Deconvolution.of(observed, blur, weighting.weight)
    guidance = yield from model.make_prior(data, _scale(weighting, observed), tiling)
    smooth, penalty_value = data.convexified(rho, penalty), partial(data.penalty_value, rho, penalty)
    return Posed(Problem(data, smooth, penalty_value, guidance.prior, rho, data.wiener), model, guidance.start)


def pose_general(model: Model, data: Fidelity, weighting: Weighting, tiling: Tiling) -> Job[Posed]:
    """The same for any data term. The eigenvectors of its Hessian are not known, so the penalty that makes h convex
    acts everywhere: it is (ρ/2)‖v − a‖², with a the first estimate, or the guide's last one."""
    rho = weighting.rho
    guidance = yield from model.make_prior(data, _scale(weighting, data.observation()), tiling)
    anchor = data.first_estimate() if guidance.start is None else guidance.start

    def penalty(v: Tensor) -> float:
        return rho * distance(v, anchor) ** 2 / 2

    problem = Problem(
        data, Tilted(data, rho * anchor), penalty, guidance.prior, rho, lambda share: data.first_estimate()
    )
    return Posed(problem, model, guidance.start, anchor)


def _scale(weighting: Weighting, like: Tensor) -> Tensor:
    return torch.as_tensor(weighting.scale, dtype=like.dtype, device=like.device)
