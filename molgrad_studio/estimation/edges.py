"""How steep and how wide a photo's strongest edges are, direction by direction."""

import math

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array

FINE, COARSE = 0.8, 1.6
ANGLES = np.arange(6) * math.pi / 6


class Edges:
    """`grey` runs from about 0 to 1."""

    def __init__(self, grey: Array, untrusted: Array) -> None:
        usable = ndimage.maximum_filter(untrusted, 7) == 0
        usable |= usable.mean() < 0.2
        fine, self._coarse = (
            np.array([np.percentile(np.abs(slope[usable]), 99.9) for slope in _slopes(grey, sigma)])
            for sigma in (FINE, COARSE)
        )
        # Smoothing lowers a sharp edge's slope much more than a soft one's, which gives its Gaussian sigma.
        ratio = (fine / self._coarse.clip(min=1e-6)).clip(1.01, COARSE / FINE) ** 2
        self.widths: list[float] = np.sqrt(((COARSE**2 - ratio * FINE**2) / (ratio - 1)).clip(min=0)).tolist()

    def excess(self, kernel: Array) -> float:
        """How many times steeper the edges are than any picture from 0 to 1 could be after this blur."""
        limits = [np.abs(slope).sum() / 2 for slope in _slopes(np.pad(kernel, 7), COARSE)]
        return float((self._coarse / limits).max())


def _slopes(image: Array, sigma: float) -> list[Array]:
    down, across = (ndimage.gaussian_filter(image, sigma, order) for order in ((1, 0), (0, 1)))
    return [down * math.sin(angle) + across * math.cos(angle) for angle in ANGLES]
