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
from molgrad_studio.solver.borders import pad_smoothly

PYRAMID = 0.5**0.5
LEVEL_SIDE = 480  # no level looks at more pixels than this squared, unless its kernel needs them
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
        left, top, width, height = richest_region(grey.numpy(), max(LEVEL_SIDE, 5 * largest), detail=200)
        grey, untrusted = (part[top : top + height, left : left + width] for part in (grey, untrusted))
        self.largest = largest
        self.shape = fast_length(height + largest + 2, 4), fast_length(width + largest + 2, 4)
        self.blurred = pad_smoothly(grey, self.shape)
        padding = [0, self.shape[1] - width, 0, self.shape[0] - height]
        self.known = F.pad(torch.ones_like(grey), padding) > 0
        self.trusted = F.pad(F.pad(1 - dilate((untrusted > 0.3).float(), 2)[2:-2, 2:-2], [2] * 4), padding)
        self.roughness = gradient_power(self.shape, grey)

    def alternate(self, kernel: Array, cost: float, floor: float) -> Array:
        otf = kernel_otf(kernel, self.shape)
        edges = gradients(self._cartoon(otf, cost))
        edges *= self.trusted
        fitted = fit_kernel(edges, gradients(self.blurred), kernel, RIDGE)
        return recentre(prune(fitted, floor, SPECK), max(2, self.largest // 6), self.largest)

    def _cartoon(self, otf: Tensor, cost: float) -> Tensor:
        """The image with few edges whose blur is nearest the photo, by half-quadratic splitting."""
        strength, adjoint = power(otf), otf.conj()
        linear = fft(self.blurred) * adjoint
        image, beta, turn = self.blurred, 2 * cost, 0
        while beta < 30:
            edges = gradients(image)
            down, across = edges.mul_(edges.square().sum(0) >= cost / beta)
            pull = fft(gradients_adjoint(down, across))
            solved = torch.add(linear, pull, alpha=beta).mul_(
                torch.add(strength, self.roughness, alpha=beta).reciprocal_()
            )
            image = inverse_fft(solved, self.shape)
            if turn % 4 == 2:
                self.blurred = torch.where(self.known, self.blurred, inverse_fft(solved * otf, self.shape))
                linear = fft(self.blurred) * adjoint
            beta, turn = 2.4 * beta, turn + 1
        return image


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
