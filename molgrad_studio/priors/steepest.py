"""The search for L̂_D: two nearby images that a denoiser pulls as far apart as can be found."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.numerics.power_iteration import ImageMap, norms
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.runtime.jobs import Job, Progress, as_part

STAGE = "Estimating the Lipschitz constant"
# In units of the denoiser's noise level: the r.m.s. distance between the two images, and a step of their middle.
FIRST_GAPS, LAST_GAP = (0.5, 0.15), 0.004  # the heats take turns
FIRST_STEPS, LAST_STEP = (0.15, 0.15, 0.4), 0.005
BRIGHTNESS = 2.5  # the starts are black, this bright, and twice as bright
TURN = 0.1  # a step of the direction, whose r.m.s. is 1
STARTS, STEPS, LEADERS = 12, 100, 3  # of a heat; those after the second are three times as long
POLISHING_GAP, POLISHING_PACE = 0.02, 0.2


@dataclass(frozen=True, slots=True)
class Witness:
    """‖D(first) − D(second)‖ is `slope` times ‖first − second‖, so L_D is at least that."""

    first: Tensor
    second: Tensor
    slope: float


def steepest_pair(network: Network, heats: int = 2) -> Job[Witness]:
    """Over all images, at a scale of 1. The scale does not change L_D.

    The steepest places are fine patterns, so the search runs on the smallest periodic tile, which costs little. There
    are many summits, so each heat starts half afresh and half near the best so far. The winner is then repeated over
    larger tiles and polished, for a network that pads with zeros gets steeper as the image grows.
    """
    denoise, level = Denoiser(network, torch.tensor(1.0)), network.noise_unit
    side, count = (network.stride, STARTS) if network.tiles_exactly else (2 * network.stride, LEADERS)
    random, shaking = torch.Generator().manual_seed(0), level * torch.logspace(-0.7, 0.5, count).view(-1, 1, 1, 1)
    brightness = BRIGHTNESS * level * (torch.arange(count) % 3).view(-1, 1, 1, 1)
    middles, leaders = brightness.repeat(1, 3, side, side), list[Witness]()
    for heat in range(heats):
        starts = middles + shaking * torch.randn(middles.shape, generator=random)
        climbing = climb(denoise, starts, level, STEPS * (1 if heat < 2 else 3), heat)
        found = yield from as_part(climbing, 0.7 * heat / heats, 0.7 * (heat + 1) / heats)
        leaders = sorted([*leaders, *found], key=lambda witness: -witness.slope)[:LEADERS]
        middles[::2] = torch.cat([leaders[index % LEADERS].first for index in range(len(middles[::2]))])
    best = latest = leaders[0]
    for _ in range(1 if network.tiles_exactly else min(heats - 1, 3)):
        first, second = (image.repeat(1, 1, 2, 2) for image in (latest.first, latest.second))
        (latest,) = yield from as_part(climb(denoise, (first + second) / 2, level, STEPS, 0, first - second), 0.7, 0.7)
        best = max(best, latest, key=lambda witness: witness.slope)
    return best


def climb(
    denoise: ImageMap, starts: Tensor, level: float, steps: int, heat: int = 0, towards: Tensor | None = None
) -> Job[list[Witness]]:
    """Gradient ascent from each image of a batch. The steepest comes first.

    It climbs a difference quotient whose gap narrows. The Jacobian itself jumps at every bend of an activation, and so
    does not show the way to the next one. With directions to start `towards`, it only polishes what they have found.
    """
    middle = starts.detach().clone().requires_grad_()
    gap, pace = (FIRST_GAPS[heat % len(FIRST_GAPS)], 1.0) if towards is None else (POLISHING_GAP, POLISHING_PACE)
    stride = FIRST_STEPS[heat % len(FIRST_STEPS)]
    if towards is None:
        towards = torch.randn(starts.shape, generator=torch.Generator().manual_seed(heat + 1)).to(starts)
    direction = (towards / norms(towards).clamp(min=1e-20) * math.sqrt(starts[0].numel())).requires_grad_()
    optimiser = torch.optim.Adam([{"params": [middle]}, {"params": [direction]}], maximize=True)
    best = [Witness(image[None], image[None], 0.0) for image in starts]
    for step in range(steps):
        yield Progress(STAGE, step / steps)
        late = step / steps
        optimiser.param_groups[0]["lr"] = pace * level * stride * (LAST_STEP / stride) ** late
        optimiser.param_groups[1]["lr"] = pace * TURN * (1.1 - late)
        half = level * gap * (LAST_GAP / gap) ** late * math.sqrt(starts[0].numel()) / 2
        with torch.enable_grad():
            offset = half * direction / norms(direction)
            first, second = middle + offset, middle - offset
            slopes = (norms(denoise(first) - denoise(second)) / norms(first - second)).flatten()
            middle.grad, direction.grad = torch.autograd.grad(slopes.sum(), [middle, direction])
        for index, slope in enumerate(slopes.tolist()):
            if slope > best[index].slope:
                best[index] = Witness(first[index, None].detach(), second[index, None].detach(), slope)
        optimiser.step()
    return sorted(best, key=lambda witness: -witness.slope)
