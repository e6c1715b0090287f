"""Clipped pixels, and which of them are lights."""

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array

CLIPPED = 0.97  # JPEG leaves clipped lights a little below white
WHITISH = 0.85
SURFACE_SHARE = 0.4  # of a square that is several blurs wide; the trail of a light fills less
LEAST_SURFACE_SIDE = 48
LEAST_LIGHT_VALUES = 12


def is_clipped(pixels: Array, white: float = 1.0) -> Array:
    """Which values stand at white."""
    return pixels > CLIPPED * white


def find_lights(pixels: Array, blur_extent: int, white: float = 1.0) -> Array:
    """Which values belong to clipped lights, and so were brighter than white. It has the shape of `pixels`.

    Paper, sky and a studio's backdrop are clipped too, but they are broad. All that is joined to them is left out.
    """
    lights = is_clipped(pixels, white)
    side = max(LEAST_SURFACE_SIDE, 3 * blur_extent)
    for channel, candidates in zip(*(np.moveaxis(np.atleast_3d(part), 2, 0) for part in (pixels, lights)), strict=True):
        if not candidates.any():
            continue
        whitish = channel > WHITISH * white
        broad = whitish & (ndimage.uniform_filter(whitish.astype(np.float32), side) > SURFACE_SHARE)
        if broad.any():
            labels, count = ndimage.label(whitish)
            candidates &= (np.bincount(labels[broad], minlength=count + 1) == 0)[labels]
    return lights if np.count_nonzero(lights) >= LEAST_LIGHT_VALUES else np.zeros_like(lights)
