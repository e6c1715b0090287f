"""The pilot restoration from which a guide sets the gains. It lies outside the theorem, and ends before the solve."""

import itertools
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.networks.guided import BANDS, Context, GuidedNetwork
from molgrad_studio.priors.prior import Evidence, Guidance, Tiling
from molgrad_studio.runtime.jobs import Job, Progress, as_part

STAGE = "Studying the photo"
GUIDE_COST = 2.5  # in iterations


@dataclass(frozen=True, slots=True)
class Drafted(Progress):
    v: Tensor


def run_pilot(network: GuidedNetwork, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
    """A few steps of ADMM with learned step sizes. At each G of its plan, the guide sets a new prior:

        x = prox(v − u);   z = x + r(x − v) + u;   v = D(z);   u ← z − v

    The last pass's prior is frozen for the solve, which starts from that turn's x.
    """
    context = Context(_features(data, scale), scale)
    v = data.observation()
    dual = torch.zeros_like(v)
    prediction = None
    for turn, (begin, predicted, end) in enumerate(_stretches(network.plan)):
        log_step, dual_step, relaxation, _ = network.schedule[turn]
        dual = dual * dual_step
        x = yield from as_part(data.prox(v - dual, log_step.exp()), begin, begin, STAGE)
        if network.plan[turn] == "G":
            prediction = yield from as_part(network.predict(x, v, context, turn, prediction, tiling), begin, predicted)
            denoiser = network.freeze(prediction, scale, tiling, rough=turn < len(network.plan) - 1)
        x = x.lerp(v, -relaxation)
        if turn < len(network.plan) - 1:
            v, dual = yield from as_part(_prior_step(denoiser, x + dual), predicted, end, STAGE)
            yield Drafted(STAGE, end, v)
    return Guidance(denoiser, x - dual)


def _prior_step(denoiser: Denoiser, z: Tensor) -> Job[tuple[Tensor, Tensor]]:
    v = (yield from denoiser.denoise(z)).v
    return v, z - v


def _stretches(plan: str) -> list[tuple[float, float, float]]:
    """For the progress bar: where each turn begins, ends its prediction, and ends."""
    costs = [1 + GUIDE_COST * (letter == "G") for letter in plan]
    whole = sum(costs)
    ends = itertools.accumulate(costs)
    return [((end - cost) / whole, (end - 1) / whole, end / whole) for cost, end in zip(costs, ends, strict=True)]


def _features(data: Evidence, scale: Tensor) -> Tensor:
    return torch.cat([4 * (data.trust(BANDS) - 0.4), 2 * (scale.detach().reshape(-1, 1) / 0.02).log()], 1)
