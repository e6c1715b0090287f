"""Which values stand for black and white, in data that need not run from 0 to 1."""

import math
from dataclasses import dataclass

import numpy as np

from molgrad_studio.numerics.arrays import Array

SAMPLE_PIXELS = 500_000
BODY_PERCENTILE = 97  # what lies above may be lamps or stars
FLOAT_WHITE_REACH = 1.5  # floats whose body stays below this have their white at 1


@dataclass(frozen=True, slots=True)
class Levels:
    black: float = 0.0
    white: float = 1.0

    @property
    def span(self) -> float:
        return self.white - self.black

    def to_unit(self, values: Array) -> Array:
        """With black at 0 and white at 1. It is the same array if they are there already."""
        return values if self == UNIT else (values - np.float32(self.black)) / np.float32(self.span)

    def from_unit(self, values: Array) -> Array:
        return values if self == UNIT else values * np.float32(self.span) + np.float32(self.black)


UNIT = Levels()


def thinned(pixels: Array) -> Array:
    """A view of evenly spread pixels, enough for percentiles."""
    step = math.ceil(math.sqrt(pixels.shape[0] * pixels.shape[1] / SAMPLE_PIXELS))
    return pixels[::step, ::step]


def full_scale(pixels: Array, bits: int) -> float:
    """The white of the device that made the data: 4095/65535 for 12 bits in a 16-bit file, or 255 for such floats."""
    peak = max(float(pixels.max()), -float(pixels.min()))
    if bits == 8:
        return 1.0
    if bits == 16 and peak <= 1:
        return min(1.0, _all_ones(max(255, peak * 65535 - 0.5)) / 65535)
    if np.percentile(np.abs(thinned(pixels)), BODY_PERCENTILE) <= FLOAT_WHITE_REACH:
        return 1.0
    count = _all_ones(peak / 1.1)  # noise may carry floats a little past white
    return count if peak > 0.75 * count else peak / 0.9


def _all_ones(count: float) -> float:
    """The first of 1, 3, 7, 15 and so on that is not below `count`."""
    return float(2 ** math.ceil(math.log2(count + 1)) - 1)
