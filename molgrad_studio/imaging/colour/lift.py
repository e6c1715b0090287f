"""Brightening a developed RAW as its camera would. Shadows gain a factor, and white stays white, so nothing clips."""

from functools import lru_cache

import numpy as np

from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.numerics.arrays import Array

MIDDLE_GREY, LARGEST_LIFT = 0.18, 8.0
_LEVELS = 65535


def lifted(pixels: Array, lift: float) -> Array:
    """Of sRGB values, by a table."""
    return _table(lift)[(pixels.clip(0, 1) * _LEVELS + 0.5).astype(np.uint16)]


@lru_cache(maxsize=4)
def _table(lift: float) -> Array:
    light = SRGB.to_light(np.linspace(0, 1, _LEVELS + 1))
    return SRGB.to_stored(lift * light / (1 + (lift - 1) * light)).astype(np.float32)


def lift_to_match(developed: Array, preview: Array) -> float:
    """The two are compared at middle grey where the scene has it, so the answer depends on the camera's curve alone."""
    ours, theirs = (SRGB.to_light(picture[..., picture.shape[2] // 2]) for picture in (developed, preview))
    rank = np.clip((theirs < MIDDLE_GREY).mean(), 0.1, 0.95)
    before, after = (float(np.clip(np.quantile(light, rank), 1e-4, 0.99)) for light in (ours, theirs))
    return min(max(after * (1 - before) / (before * (1 - after)), 1.0), LARGEST_LIFT)
