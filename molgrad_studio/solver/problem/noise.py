"""Estimating the noise in a blurred photo."""

import numpy as np

from molgrad_studio.numerics.arrays import Array

NOISE_FLOOR = 0.007  # no real kernel is exact, and its error acts like noise
SAMPLED_BANDS, BAND_ROWS = 24, 32


def measure_noise(pixels: Array, excluded: Array | None = None) -> float:
    """The noise's standard deviation. JPEG and demosaicing hide it at full size, so half size is checked too."""
    bands = _bands(np.atleast_3d(pixels))
    if excluded is not None:
        bands = np.where(_bands(excluded)[..., None], np.nan, bands)
    # A camera's noise is mostly in the brightness. The denoiser expects independent channels, whose mean is quieter.
    bands = bands.mean(3, keepdims=True) if bands.shape[3] > 1 else bands
    spread = 3**0.5 if pixels.ndim == 3 else 1.0
    even = bands[:, : bands.shape[1] // 2 * 2, : bands.shape[2] // 2 * 2]
    halved = (even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]) / 4
    fine = robust_level(bands)
    # At half size detail passes for noise too, so that reading counts for less, and only up to a point.
    return spread * max(fine, min(robust_level(halved), 3 * fine + 0.002))


def estimate_noise(pixels: Array, excluded: Array | None = None) -> float:
    """The level to restore at when none is given."""
    return max(measure_noise(pixels, excluded), NOISE_FLOOR)


def _bands(pixels: Array) -> Array:
    if len(pixels) <= SAMPLED_BANDS * BAND_ROWS:
        return pixels[None]
    tops = np.linspace(0, len(pixels) - BAND_ROWS, SAMPLED_BANDS).astype(int)
    return np.stack([pixels[top : top + BAND_ROWS] for top in tops])


def robust_level(bands: Array) -> float:
    """The level of white noise in bands x rows x columns (x channels). NaN marks a pixel to pass over."""
    curvature = np.abs(np.diff(np.diff(bands, 2, axis=1), 2, axis=2))
    centres = bands[:, 1:-1, 1:-1]
    unclipped = curvature[(centres != 0) & (centres != 1) & ~np.isnan(curvature)]
    return float(np.median(unclipped)) / 4.05 if unclipped.size else 0.0
