"""Values far above white, such as the stars of a dim stack. The networks never saw any, and would ring around them.

They are left out of the solve, and what they add to it is deblurred apart.
"""

import numpy as np
from scipy import ndimage, signal

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernel_field import Kernels, kernel_at

FAR_ABOVE_WHITE = 4.0
STEPS = 60


def find_stars(pixels: Array, kernel: Kernels) -> Array | None:
    """H x W booleans: all that the blur of a star reaches. None if there is no star."""
    if pixels.max() <= FAR_ABOVE_WHITE:
        return None
    bright = (np.atleast_3d(pixels) > FAR_ABOVE_WHITE).any(2)
    reached: Array = ndimage.maximum_filter(bright, [side | 1 for side in kernel.shape])
    return None if reached.all() else reached


def add_stars(restored: Array, pixels: Array, stars: Array, kernels: Kernels) -> None:
    """In place, by Richardson and Lucy's iteration. That keeps each star's light, and cannot dig a dark ring."""
    restored, pixels, (labels, _) = np.atleast_3d(restored), np.atleast_3d(pixels), ndimage.label(stars)
    background = np.pad(restored, [(side // 2, side // 2) for side in (*kernels.shape, 1)], "edge")
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        rows, columns = box
        kernel = kernel_at(kernels, ((rows.start + rows.stop) // 2, (columns.start + columns.stop) // 2), stars.shape)
        spare = (
            (most // 2 - side // 2, most // 2 - (side - 1) // 2)
            for most, side in zip(kernels.shape, kernel.shape, strict=True)
        )
        kernel = np.pad(kernel, list(spare))[..., None]
        around = background[
            rows.start : rows.stop + len(kernel) - 1, columns.start : columns.stop + kernel.shape[1] - 1
        ]
        excess = pixels[box] - signal.fftconvolve(around, kernel, "valid", (0, 1))
        restored[box] += _richardson_lucy(excess.clip(0) * (labels[box] == label)[..., None], kernel)


def _richardson_lucy(observed: Array, kernel: Array) -> Array:
    light = observed.astype(np.float64)
    for _ in range(STEPS):
        ratio = observed / signal.fftconvolve(light, kernel, "same", (0, 1)).clip(1e-4)
        light *= signal.fftconvolve(ratio, kernel[::-1, ::-1], "same", (0, 1)).clip(0)
    return light
