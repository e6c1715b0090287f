"""Choosing where in a photo to look."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from PIL import Image
from scipy.ndimage import uniform_filter
from torch import Tensor

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.clipped import is_clipped
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.solver.problem.borders import filled_pixels


def richest_region(pixels: Array, side: int, excluded: Array | None = None, detail: int = 500) -> Region:
    """A window of about side² pixels with strong unclipped edges in every direction, found among `detail`² points."""
    height, width = pixels.shape[:2]
    rows = min(height, max(side, side * side // width))
    columns = min(width, max(side, side * side // rows))
    if (rows, columns) == (height, width):
        return Region(0, 0, width, height)
    step = max(2, max(height, width) // detail)
    small = pixels[::step, ::step]
    grey = uniform_filter(to_grey(small), 3)
    unusable = is_clipped(np.atleast_3d(small)).all(2)
    if excluded is not None:
        unusable |= excluded[::step, ::step]
    usable = uniform_filter(unusable.astype(np.float32), 7) < 0.01
    down, across = (slope * usable for slope in np.gradient(grey))
    size = (max(1, rows // step), max(1, columns // step))
    dd, aa, da = (uniform_filter(part, size, mode="constant") for part in (down**2, across**2, down * across))
    row, column = np.unravel_index(np.argmax(dd * aa - da**2), dd.shape)
    left = int(np.clip(column * step - columns // 2, 0, width - columns))
    return Region(left, int(np.clip(row * step - rows // 2, 0, height - rows)), columns, rows)


def reduced(grey: Array, scale: float) -> Array:
    size = max(1, round(grey.shape[1] * scale)), max(1, round(grey.shape[0] * scale))
    image = Image.fromarray(grey.astype(np.float32, copy=False))
    return np.array(image.resize(size, Image.Resampling.HAMMING, reducing_gap=3))


@dataclass(frozen=True, eq=False)
class Crop:
    """A part of a photo to estimate from. Its `excluded` pixels are filled in smoothly, and are not trusted."""

    source: Array
    excluded: Array | None = None
    device: torch.device = CPU  # of its tensors

    def richest(self, side: int) -> "Crop":
        return self.part(richest_region(self.source, side, self.excluded))

    def part(self, region: Region) -> "Crop":
        if region == Region.covering(self.source):
            return self
        return Crop(region.cut(self.source), None if self.excluded is None else region.cut(self.excluded), self.device)

    def reduced(self, scale: float) -> "Crop":
        """Grey, if it is reduced at all."""
        if scale == 1:
            return self
        excluded = None if self.excluded is None else reduced(self.excluded, scale) > 0
        return Crop(reduced(self._plain_grey, scale), excluded, self.device)

    def grey_at(self, scale: float) -> Array:
        """Filled in, and not stretched."""
        if self.excluded is None:
            return reduced(self._plain_grey, scale)
        return self.reduced(scale).pixels if scale < 1 else to_grey(self.pixels)

    @cached_property
    def _plain_grey(self) -> Array:
        return to_grey(self.source)

    def without(self, more: Array | None) -> "Crop":
        if more is None:
            return self
        return Crop(self.source, more if self.excluded is None else self.excluded | more, self.device)

    @cached_property
    def pixels(self) -> Array:
        return filled_pixels(self.source, self.excluded)

    @cached_property
    def grey(self) -> Tensor:
        """H x W, stretched to about 0..1."""
        grey = to_grey(self.pixels)
        low, high = np.percentile(grey[::2, ::2], [0.3, 99.7]).tolist()
        return torch.from_numpy(np.ascontiguousarray((grey - low) / max(high - low, 0.15), np.float32)).to(self.device)

    @cached_property
    def untrusted(self) -> Tensor:
        """H x W: 1 where the brightness is clipped, or the pixel is excluded. A page's paper does not count."""
        grey = to_grey(self.pixels)
        clipped = is_clipped(np.atleast_3d(self.pixels)).any(2) & (grey > 0.8) & (grey <= 1)
        clipped &= clipped.mean() < 0.3
        return torch.from_numpy(clipped if self.excluded is None else clipped | self.excluded).to(self.device).float()
