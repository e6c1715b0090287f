"""PSNR and SSIM of images that run from 0 to 1. The estimate is clipped to that range first."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from molgrad_studio.numerics.arrays import Array


def psnr(estimate: Array, truth: Array) -> float:
    error = float(np.mean(np.square(estimate.clip(0, 1) - truth), dtype=np.float64))
    return -10 * math.log10(error) if error else math.inf


def ssim(estimate: Array, truth: Array) -> float:
    """Wang et al. 2004: an 11 x 11 Gaussian window with sigma 1.5, averaged over places and channels."""
    x, y = (np.atleast_3d(image).astype(np.float64) for image in (estimate.clip(0, 1), truth))
    rim = min(5, (min(x.shape[:2]) - 1) // 2)

    def mean(values: Array) -> Array:
        smooth: Array = gaussian_filter(values, (1.5, 1.5, 0), truncate=3.5)
        return smooth[rim : x.shape[0] - rim, rim : x.shape[1] - rim]

    mean_x, mean_y = mean(x), mean(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    brightness = (2 * product + 0.01**2) / (squares + 0.01**2)
    structure = (2 * (mean(x * y) - product) + 0.03**2) / (mean(x * x + y * y) - squares + 0.03**2)
    return float(np.mean(brightness * structure))
