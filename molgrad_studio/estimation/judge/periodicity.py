"""Where a picture repeats itself, as bricks and blinds do.

Such a place has only a few frequencies, so many a movement fits it. It says nothing about whether one is right.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.numerics.fourier import power
from molgrad_studio.numerics.neighbourhoods import box_mean

WINDOW, STEP, LONGEST_PERIOD = 48, 16, 24  # pixels of the slopes
FAINTEST = 0.003  # a slope below this is mostly noise
BY_CHANCE, PLAIN = 0.33, 0.45  # the first is passed by 1% of windows in shaken photos


def repeating(slopes: Tensor) -> Tensor:
    """From a picture's gradients, 2 x H x W, to a coarse map: 1 in and beside a repeating pattern, and else 0."""
    strength = F.max_pool2d(periodicity(slopes)[None], 3, 1, 1)[0]
    return ((strength - BY_CHANCE) / (PLAIN - BY_CHANCE)).clamp(0, 1)


def periodicity(slopes: Tensor) -> Tensor:
    """For each window, at its best lag: how like themselves the slopes are, and how unlike at half of that lag.

    The second part rules out a straight edge, which is like itself all along its length.
    """
    slopes = slopes * (box_mean(slopes.square().sum(0), 3) + FAINTEST**2).rsqrt()  # lest one strong edge rule a window
    rim = (WINDOW - STEP) // 2
    padded = F.pad(slopes, [rim, rim + STEP - 1] * 2)
    windows = padded.unfold(1, WINDOW, STEP).unfold(2, WINDOW, STEP)
    windows = windows - windows.mean((-2, -1), keepdim=True)
    side = WINDOW + LONGEST_PERIOD
    halves = torch.arange(-LONGEST_PERIOD // 2, LONGEST_PERIOD // 2 + 1, device=slopes.device)
    sums = torch.fft.irfft2(power(torch.fft.rfft2(windows, (side, side))).sum(0), (side, side))

    def correlation(lags: Tensor) -> Tensor:
        overlap = (1 - lags.abs() / WINDOW).sqrt()  # long lags rest on few pixels, so they are only partly made up for
        found = sums.index_select(-2, lags % side).index_select(-1, lags % side)
        return found / (overlap[:, None] * overlap * (sums[..., :1, :1] + 0.05 * WINDOW**2))

    half_way, whole = correlation(halves), correlation(2 * halves)
    return torch.minimum(whole, (whole - half_way) / 2).amax((-2, -1))
