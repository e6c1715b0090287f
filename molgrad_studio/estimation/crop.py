"""Choosing where in a photo to look."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from PIL import Image
from scipy.ndimage import maximum_filter, uniform_filter

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.clipped import WHITISH, is_clipped
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.solver.problem.borders import filled_pixels

DETAIL = 500  # points along a side, at which the richness is measured
DARK_AND_BRIGHT, LEAST_RANGE = (
    (0.3, 99.7),
    0.15,
)  # the percentiles that are stretched to 0 and 1, unless they are closer
PAPER = 0.3  # if more of a picture is clipped, that is paper or sky, and not lights


def richness(pixels: Array, rows: int, columns: int, excluded: Array | None, detail: int = DETAIL) -> tuple[int, Array]:
    """For windows whose centres are a step apart: how strong their unclipped edges are in every direction."""
    step = max(2, max(pixels.shape[:2]) // detail)
    small = pixels[::step, ::step]
    unusable = is_clipped(np.atleast_3d(small)).all(2)
    if excluded is not None:
        unusable |= excluded[::step, ::step]
    down, across = (slope * ~maximum_filter(unusable, 7) for slope in np.gradient(uniform_filter(to_grey(small), 3)))
    size = (max(1, rows // step), max(1, columns // step))
    dd, aa, da = (uniform_filter(part, size, mode="constant") for part in (down**2, across**2, down * across))
    return step, dd * aa - da**2


def richest_region(pixels: Array, side: int, excluded: Array | None = None, detail: int = DETAIL) -> Region:
    """A window of about side² pixels."""
    height, width = pixels.shape[:2]
    rows = min(height, max(side, side * side // width))
    columns = min(width, max(side, side * side // rows))
    if (rows, columns) == (height, width):
        return Region(0, 0, width, height)
    step, values = richness(pixels, rows, columns, excluded, detail)
    row, column = divmod(int(values.argmax()), values.shape[1])
    window = Region(column * step - columns // 2, row * step - rows // 2, columns, rows)
    return window.moved_into(Region.covering(pixels))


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
    def grey(self) -> Array:
        """Scaled to a range of about 1, and not filled in."""
        step = max(1, max(self.source.shape[:2]) // DETAIL)
        sample = self._plain_grey[::step, ::step]
        seen = sample if self.excluded is None or self.excluded.all() else sample[~self.excluded[::step, ::step]]
        low, high = np.percentile(seen if seen.size else sample, DARK_AND_BRIGHT).tolist()
        return self._plain_grey / max(high - low, LEAST_RANGE)

    @cached_property
    def untrusted(self) -> Array:
        """H x W booleans: where the brightness is clipped, or the pixel is excluded."""
        bright = (self._plain_grey > WHITISH) & (self._plain_grey <= 1)
        clipped = np.zeros_like(bright)
        clipped[bright] = is_clipped(np.atleast_3d(self.source)[bright]).any(1)
        clipped &= clipped.mean() < PAPER
        return clipped if self.excluded is None else clipped | self.excluded
