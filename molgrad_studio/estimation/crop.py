"""Choosing where in a photo to look."""

import numpy as np
import torch
from scipy.ndimage import uniform_filter
from torch import Tensor

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.clipped import CLIPPED
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region


def richest_region(pixels: Array, side: int) -> Region:
    """A window of about side² pixels with strong unclipped edges in every direction."""
    height, width = pixels.shape[:2]
    rows = min(height, max(side, side * side // width))
    columns = min(width, max(side, side * side // rows))
    if (rows, columns) == (height, width):
        return Region(0, 0, width, height)
    step = max(2, max(height, width) // 500)
    small = pixels[::step, ::step]
    grey = uniform_filter(to_grey(small), 3)
    usable = uniform_filter((np.atleast_3d(small).min(2) > CLIPPED).astype(np.float32), 7) < 0.01
    down, across = (slope * usable for slope in np.gradient(grey))
    size = (max(1, rows // step), max(1, columns // step))
    dd, aa, da = (uniform_filter(part, size, mode="constant") for part in (down**2, across**2, down * across))
    row, column = np.unravel_index(np.argmax(dd * aa - da**2), dd.shape)
    left = int(np.clip(column * step - columns // 2, 0, width - columns))
    return Region(left, int(np.clip(row * step - rows // 2, 0, height - rows)), columns, rows)


def grey_and_clipped(pixels: Array) -> tuple[Tensor, Tensor]:
    """Two H x W tensors: the brightness, stretched to about 0..1, and 1 where it is clipped.

    White paper is not a light, and does not count as clipped.
    """
    grey = to_grey(pixels)
    clipped = (np.atleast_3d(pixels).max(2) > CLIPPED) & (grey > 0.8) & (grey <= 1)
    low, high = np.percentile(grey[::2, ::2], [0.3, 99.7]).tolist()
    stretched = np.ascontiguousarray((grey - low) / max(high - low, 0.15), np.float32)
    return torch.from_numpy(stretched), torch.from_numpy(clipped & (clipped.mean() < 0.3)).float()
