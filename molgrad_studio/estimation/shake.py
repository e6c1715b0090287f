"""Kernels of any shape, by multiscale L0-gradient estimation (Xu et al. 2013, Pan et al. 2014, Anger et al. 2019)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.crop import richest_region
from molgrad_studio.estimation.kernel_step import fit_kernel, prune, recentre, resample
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length, fft, gradient_power, inverse_fft, kernel_otf, power
from molgrad_studio.numerics.neighbourhoods import dilate, gradients, gradients_adjoint
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.solver.problem.borders import pad_smoothly

PYRAMID = 0.5**0.5
LEVEL_SIDE = 480  # no level looks at more pixels than this squared, unless its kernel needs them
BETA_GROWTH, LAST_BETA = 2.4, 30.0  # of the splitting's weight
RIDGE = 1.0
SPECK = 0.03


@dataclass(frozen=True, slots=True)
class Schedule:
    alternations: int  # at each scale
    costs: tuple[float, float]  # λ, the price of one edge pixel, first and last
    floor: float  # kernel values below this share of the peak are dropped
    first_side: int = 5  # of the kernel, at the coarsest scale


USUAL = Schedule(6, (1.2e-2, 7e-4), 0.04)
FROM_GUESS = Schedule(6, (1.4e-3, 7e-4), 0.04, 17)
FROM_REDUCED = Schedule(4, (1.4e-3, 7e-4), 0.015, 60)  # to bring a long shake to full size
PATIENT = Schedule(14, (4e-3, 2e-3), 0.005)  # for a faint tail behind a bright head, which pruning would cut off


class Level:
    """One scale of the photo, padded. The padding follows the current estimate."""

    def __init__(self, grey: Tensor, untrusted: Tensor, scale: float, largest: int) -> None:
        if scale < 1:
            size = [max(8, round(side * scale)) for side in grey.shape]
            grey, untrusted = F.interpolate(
                torch.stack([grey, untrusted])[None], size, mode="bilinear", antialias=True
            )[0]
        left, top, width, height = richest_region(grey.cpu().numpy(), max(LEVEL_SIDE, 5 * largest), detail=200)
        grey, untrusted = (part[top : top + height, left : left + width] for part in (grey, untrusted))
        self.largest = largest
        self.shape = fast_length(height + largest + 2, 4), fast_length(width + largest + 2, 4)
        self.blurred = pad_smoothly(grey, self.shape)
        padding = [0, self.shape[1] - width, 0, self.shape[0] - height]
        self.known = F.pad(torch.ones_like(grey), padding) > 0
        self.trusted = F.pad(F.pad(1 - dilate((untrusted > 0.3).float(), 2)[2:-2, 2:-2], [2] * 4), padding)

    def alternate(self, kernel: Array, cost: float, floor: float) -> Array:
        image, self.blurred = cartoon(self.blurred, kernel_otf(kernel, self.shape, self.blurred), cost, self.known)
        fitted = fit_kernel(gradients(image).mul_(self.trusted), gradients(self.blurred), kernel, RIDGE)
        return recentre(prune(fitted, floor, SPECK), max(2, self.largest // 6), self.largest)


def cartoon(blurred: Tensor, otf: Tensor, cost: float, known: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The image with few edges whose blur is nearest the photo, by half-quadratic splitting.

    Also the photo, with that blur where it is not `known`.
    """
    shape = shape_of(blurred)
    strength, adjoint, roughness = power(otf), otf.conj(), gradient_power(shape, blurred)
    linear = fft(blurred) * adjoint
    image, beta, turn = blurred, 2 * cost, 0
    while beta < LAST_BETA:
        edges = gradients(image)
        down, across = edges.mul_(torch.addcmul(edges[0].square(), edges[1], edges[1]) >= cost / beta)
        pull = fft(gradients_adjoint(down, across))
        solved = torch.add(linear, pull, alpha=beta).mul_(torch.add(strength, roughness, alpha=beta).reciprocal_())
        image = inverse_fft(solved, shape)
        if known is not None and turn % 4 == 2:
            blurred = torch.where(known, blurred, inverse_fft(solved * otf, shape))
            linear = fft(blurred) * adjoint
        beta, turn = BETA_GROWTH * beta, turn + 1
    return image, blurred


def level_scales(largest: int, smallest: int) -> list[float]:
    return [PYRAMID**n for n in reversed(range(max(1, round(math.log(smallest / largest, PYRAMID)) + 1)))]


def estimate_shake(
    grey: Tensor, untrusted: Tensor, largest: int, schedule: Schedule = USUAL, start: Array | None = None
) -> Iterator[tuple[float, Array]]:
    """Yields the share done and the kernel so far, for a blur at most `largest` pixels across, perhaps from a guess."""
    scales = level_scales(largest, schedule.first_side)
    kernel = np.pad(np.ones((1, 1), np.float32), 2) if start is None else np.pad(resample(start, scales[0]), 2)
    costs = iter(np.geomspace(*schedule.costs, len(scales) * schedule.alternations))
    for index, scale in enumerate(scales):
        level = Level(grey, untrusted, scale, max(5, math.ceil(largest * scale) | 1))
        kernel = resample(kernel, 1 / PYRAMID) if index else kernel
        for turn in range(1, schedule.alternations + 1):
            kernel = level.alternate(kernel, float(next(costs)), schedule.floor)
            yield 2 ** (index + turn / schedule.alternations - len(scales)), kernel
