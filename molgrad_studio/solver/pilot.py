"""The pilot restoration from which a guide sets the gains. It lies outside the theorem, and ends before the solve."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.blur.operator import fourier, spatial
from molgrad_studio.denoiser.denoiser import Denoiser
from molgrad_studio.denoiser.guided import BANDS, Context, GuidedNetwork
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.problem import Problem

STAGE = "Studying the photo"
GUIDE_COST = 2.5  # in iterations


@dataclass(frozen=True, slots=True)
class Drafted(Progress):
    v: Tensor


@dataclass(frozen=True, slots=True)
class Guidance:
    denoiser: Denoiser  # frozen, so its potential is convex
    start: Tensor  # where the solve may begin; the minimiser does not depend on it


def run_pilot(
    network: GuidedNetwork, problem: Problem, scale: Tensor, tiled: bool, tile: int | None = None
) -> Job[Guidance]:
    """A few steps of ADMM with learned step sizes. Untiled, it takes a batch and is differentiable."""
    context = Context(_context(problem, scale), scale)
    yield Progress(STAGE, 0)
    v = spatial(problem.observed, problem.shape)
    yield Progress(STAGE, 0)
    dual = torch.zeros_like(v)
    look = None
    costs = [1 + GUIDE_COST * (letter == "G") for letter in network.plan]
    for turn, letter in enumerate(network.plan):
        begin, middle, end = ((sum(costs[:turn]) + part) / sum(costs) for part in (0, costs[turn] - 1, costs[turn]))
        log_share, dual_step, relaxation, _ = network.schedule[turn]
        dual = dual * dual_step
        x = yield from as_part(_data_step(problem, v, dual, log_share.exp()), begin, begin)
        if letter == "G":
            if tiled:
                look = yield from as_part(network.look_in_tiles(x, v, context, turn, look, tile), begin, middle)
            else:
                look = network.look(x, v, context, turn, look)
            denoiser = network.freeze(look, scale, tile)
        z = x.lerp_(v, -relaxation) if tiled else x.lerp(v, -relaxation)  # a gradient needs the old x
        del x, v
        if turn == len(network.plan) - 1:
            start = z.sub_(dual)
            break
        z += dual
        dual = z  # lets go of the old one
        if tiled:
            job = denoiser.in_tiles(z, False)
            v = (yield from as_part(job, middle, end, STAGE))[0]
            yield Drafted(STAGE, end, v)
        else:
            v = denoiser(z)
        dual = z - v
        del z
    return Guidance(denoiser, start)


def _data_step(problem: Problem, v: Tensor, dual: Tensor, share: Tensor) -> Job[Tensor]:
    """The proximal map of `share` times the data term, at v − dual. Channel by channel, to spare memory."""
    inverse = 1 / (share * problem.data_curvature + 1)
    pull = problem.linear_factor() * (share * inverse)
    x = torch.empty_like(v)
    for channel in range(v.shape[1]):
        yield Progress(STAGE, 0)
        own = slice(channel, channel + 1)
        spectrum = (fourier(v[:, own] - dual[:, own]) * inverse).addcmul_(problem.observed[:, own], pull)
        x[:, own] = spatial(spectrum, problem.shape)
    return x


def _context(problem: Problem, scale: Tensor) -> Tensor:
    """What the guide knows of the blur and the noise."""
    curvature = problem.data_curvature.detach()
    trust = (curvature / (curvature + 1)).reshape(-1, 1, *curvature.shape[-2:])
    bands = F.adaptive_avg_pool2d(trust.cpu(), BANDS).flatten(1).to(scale.device)  # MPS pools only whole multiples
    return torch.cat([4 * (bands - 0.4), 2 * (scale.detach().reshape(-1, 1) / 0.02).log()], 1)
