"""The shake estimator on a whole batch of periodic scenes, so that the judge learns its real mistakes.

It shares the estimator's two steps. Only the tidying between them is simpler, so as to stay on the device.
"""

import math

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.camera.multiscale import PYRAMID, Schedule, cartoon, level_scales, strongest
from molgrad_studio.estimation.camera.path_step import around_origin, fit_exposures
from molgrad_studio.estimation.camera.tidying import SPECK
from molgrad_studio.estimation.judge.blur_classes import Moments
from molgrad_studio.numerics.fourier import fast_length, fft, inverse_fft, kernel_otf, power
from molgrad_studio.numerics.neighbourhoods import gradients
from molgrad_studio.numerics.tensors import shape_of


def fit_shakes(scenes: Tensor, largest: int, schedule: Schedule) -> Tensor:
    """From B x side x side pictures to B kernels, each at most `largest` pixels across."""
    low, high = scenes.amin((1, 2), keepdim=True), scenes.amax((1, 2), keepdim=True)
    scenes, scales = (
        (scenes - low) / (0.9 * (high - low)).clamp(min=0.15),
        level_scales(largest, scenes.shape[-1], schedule),
    )
    costs = iter(np.geomspace(*schedule.costs, len(scales) * schedule.alternations).tolist())
    kernels = scenes.new_ones(len(scenes), 1, 1)
    for index, scale in enumerate(scales):
        side, support = fast_length(round(scenes.shape[-1] * scale)), max(5, math.ceil(largest * scale) | 1)
        blurred = F.interpolate(scenes[:, None], (side, side), mode="bilinear", antialias=True)[:, 0]
        kernels = _recentred(kernels, support, 1 / PYRAMID if index else 1)
        for _ in range(schedule.alternations):
            image = cartoon(blurred, kernel_otf(kernels, (side, side)), next(costs), schedule.last_beta)
            edges = strongest(gradients(image), schedule)
            kernels = _recentred(pruned(_fitted(edges, blurred, kernels, schedule.ridge), schedule.floor), support, 1)
    return kernels


def _fitted(edges: Tensor, blurred: Tensor, kernels: Tensor, ridge: float) -> Tensor:
    sharp, side = fft(edges), kernels.shape[-1]
    autocorrelation, target = (
        around_origin(inverse_fft(spectrum.sum(0), shape_of(blurred)), lags, lags)[:, None]
        for spectrum, lags in ((power(sharp), 2 * side - 1), (sharp.conj() * fft(gradients(blurred)), side))
    )
    return fit_exposures(autocorrelation, target, kernels[:, None], ridge)[:, 0]


def pruned(kernels: Tensor, floor: Tensor | float) -> Tensor:
    """Without values below `floor` of the peak, or specks."""
    kept = kernels * (kernels >= floor * kernels.flatten(1).topk(3).values.mean(1)[:, None, None])
    around = F.avg_pool2d(kept, 7, 1, 3) * 49
    kept = kept * (around >= around.amax((1, 2), keepdim=True).clamp(max=SPECK / 2))
    return kept / kept.sum((1, 2), keepdim=True)


def _recentred(kernels: Tensor, side: int, factor: float) -> Tensor:
    """Enlarged by `factor` about the pixel nearest the centre of mass."""
    steps = (torch.arange(side, device=kernels.device) - side // 2) / factor
    places = (
        torch.stack(torch.meshgrid(steps, steps, indexing="xy"), -1)
        + Moments.of(kernels).centre.round().flip(1)[:, None, None]
    )
    moved = F.grid_sample(kernels[:, None], 2 * places / kernels.shape[-1], align_corners=False)[:, 0]
    moved[:, side // 2, side // 2] += 1e-9  # all of its light may have been left outside
    return moved / moved.sum((1, 2), keepdim=True)
