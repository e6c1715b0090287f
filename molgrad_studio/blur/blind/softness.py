"""How wide a photo's strongest edges are, direction by direction."""

import math

import numpy as np
from scipy import ndimage

from molgrad_studio.imaging.arrays import Array

FINE, COARSE = 0.8, 1.6
DIRECTIONS = 6


def edge_widths(grey: Array, clipped: Array) -> list[float]:
    """The Gaussian sigma of the edges. Smoothing lowers a sharp edge's slope much more than a soft one's."""
    slopes = [[ndimage.gaussian_filter(grey, sigma, order) for order in ((1, 0), (0, 1))] for sigma in (FINE, COARSE)]
    usable = ndimage.maximum_filter(clipped, 7) == 0
    usable |= usable.mean() < 0.2
    widths = []
    for angle in np.arange(DIRECTIONS) * math.pi / DIRECTIONS:
        steepness = (np.abs(down * math.sin(angle) + across * math.cos(angle))[usable] for down, across in slopes)
        fine, coarse = (float(np.percentile(values, 99.9)) for values in steepness)
        ratio = min(max(fine / max(coarse, 1e-6), 1.01), COARSE / FINE) ** 2
        widths.append(math.sqrt(max(0.0, (COARSE**2 - ratio * FINE**2) / (ratio - 1))))
    return widths
