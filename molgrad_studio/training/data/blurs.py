"""Random kernels to train on, and the ways in which a kernel is only roughly right."""

import math

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf import kernels

TURN_DEGREES, STRETCH, UNEVENNESS = 3.0, 0.06, 0.25  # standard deviations at an error of 1


def random_kernel(random: np.random.Generator) -> Array:
    kind = random.random()
    if kind < 0.72:
        shake = kernels.shake_kernel(
            random.uniform(4, 14) if kind < 0.3 else random.uniform(10, 30), int(random.integers(2**31))
        )
        return shake if random.random() < 0.4 else _soften(shake, random.uniform(0, 0.2))
    if kind < 0.82:
        return kernels.motion_kernel(random.uniform(3, 28), random.uniform(0, 180))
    if kind < 0.92:
        return kernels.disk_kernel(random.uniform(1, 7))
    return kernels.gaussian_kernel(random.uniform(0.4, 2.2))


def random_camera_kernel(random: np.random.Generator) -> Array:
    """Real photos have more defocus than benchmarks do, and longer shakes."""
    kind = random.random()
    if kind < 0.2:
        return kernels.disk_kernel(random.uniform(1.5, 11))
    if kind < 0.28:
        return _soften(kernels.shake_kernel(random.uniform(25, 50), int(random.integers(2**31))), 0.2)
    if kind < 0.33:
        return kernels.motion_kernel(random.uniform(4, 45), random.uniform(0, 180))
    return random_kernel(random)


def perturbed_kernel(kernel: Array, error: float, random: np.random.Generator) -> Array:
    """The kernel turned, stretched, unevenly lit and often softened, all in proportion to `error`."""
    padded = np.pad(kernel, 3 + max(kernel.shape) // 6)
    angle = math.radians(error * random.normal(0, TURN_DEGREES))
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    matrix = turn * np.exp(error * STRETCH * (random.normal() + 0.4 * random.normal(size=2)))
    centre = np.floor_divide(padded.shape, 2)
    warped = ndimage.affine_transform(padded, matrix, centre - matrix @ centre, order=3).clip(0)
    lighting = ndimage.gaussian_filter(random.standard_normal(padded.shape), random.uniform(1, 4), mode="wrap")
    warped = warped * np.exp(error * UNEVENNESS * random.uniform(0.3, 1.3) * lighting / lighting.std())
    if random.random() < 0.6:
        warped = ndimage.gaussian_filter(warped, error * random.uniform(0.3, 0.9))
    return kernels.as_kernel(warped)


def _soften(kernel: Array, spill: float) -> Array:
    """A lens spreads a little light around the path of a shake."""
    for _ in range(2):
        kernel = np.apply_along_axis(np.convolve, 0, kernel, [spill, 1 - 2 * spill, spill]).T
    return kernels.as_kernel(kernel)
