"""Blur kernels: 2-D, nonnegative on the whole, summing to 1, with the origin at (rows // 2, columns // 2)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from molgrad_studio.errors import KernelError
from molgrad_studio.numerics.arrays import Array

LARGEST_EXTENT = 1000  # pixels
MOST_VALUES = 2048 * 2048


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise KernelError(f"The kernel is {' x '.join(map(str, shape))}, and the limit is 2048 x 2048.")


def as_kernel(values: ArrayLike) -> Array:
    """Check an array and scale it to a sum of 1."""
    try:
        check_size(np.shape(values))
        kernel = np.array(values, dtype=np.float64)
    except OverflowError as error:
        raise KernelError("The kernel has a number that is too large.") from error
    except (TypeError, ValueError) as error:
        raise KernelError("The kernel is not a rectangular array of numbers.") from error
    if kernel.ndim != 2 or kernel.size == 0:
        raise KernelError(f"The kernel must be a 2-D array, but its shape is {kernel.shape}.")
    if not np.isfinite(kernel).all():
        raise KernelError("The kernel has values that are NaN or infinite.")
    if np.abs(kernel).max() > 1e100:  # its sum might overflow
        kernel /= np.abs(kernel).max()
    if abs(kernel.sum()) <= 1e-6 * np.abs(kernel).sum():
        raise KernelError("The kernel sums to zero, so it is not a blur.")
    if kernel.sum() < 0:
        raise KernelError("The kernel has a negative sum, so it is not a blur.")
    normalised: Array = (kernel / kernel.sum()).astype(np.float32)
    return normalised


def trim_kernel(kernel: Array) -> Array:
    """Drop empty margins, equally from opposite sides so that the origin stays."""
    for axis in (0, 1):
        used = np.flatnonzero(kernel.any(axis=1 - axis))
        spare = min(used[0], kernel.shape[axis] - 1 - used[-1])
        kernel = kernel.take(range(spare, kernel.shape[axis] - spare), axis)
    return kernel


def motion_kernel(length: float, degrees: float) -> Array:
    """A straight streak. The angle runs anticlockwise from the horizontal, as seen on screen."""
    _check_extent("A motion's length", length, LARGEST_EXTENT)
    if not math.isfinite(degrees):
        raise KernelError("A motion's angle must be a finite number of degrees.")
    along = np.linspace(-0.5, 0.5, 16 * math.ceil(length) + 1) * max(length - 1, 0)
    angle = math.radians(degrees)
    return trace_path(-along * math.sin(angle), along * math.cos(angle), np.ones_like(along))


def disk_kernel(radius: float) -> Array:
    """Defocus: a disc whose rim pixels count by how much of them it covers."""
    _check_extent("A disc's radius", radius, LARGEST_EXTENT / 2)
    steps = np.arange(-math.ceil(radius), math.ceil(radius) + 1)
    return trim_kernel(as_kernel(np.clip(radius + 0.5 - np.hypot(steps[:, None], steps), 0, 1)))


def gaussian_kernel(sigma: float) -> Array:
    _check_extent("A Gaussian's sigma", sigma, LARGEST_EXTENT / 7)
    reach = math.ceil(3.5 * sigma)
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-3)) ** 2)
    return trim_kernel(as_kernel(np.outer(profile, profile)))


def shake_kernel(size: float, seed: int) -> Array:
    """A random smooth path about `size` pixels across, travelled at an uneven speed."""
    _check_extent("A shake's size", size, LARGEST_EXTENT)
    if seed < 0:
        raise KernelError("A shake's seed must not be negative.")
    random = np.random.default_rng(seed)
    time = np.linspace(0, 1, 40 * math.ceil(size) + 40)
    harmonics = np.arange(1, 9)[:, None]
    amplitudes = random.standard_normal((2, 8, 1)) / harmonics ** random.uniform(0.8, 1.8)
    path = (amplitudes * np.cos(math.pi * harmonics * time + random.uniform(0, 2 * math.pi, (2, 8, 1)))).sum(1)
    path *= max(size - 1, 0) / np.ptp(path, axis=1).max()
    exposure = np.exp(0.5 * np.sin(random.uniform(2, 12) * time + random.uniform(0, 2 * math.pi)))
    path -= np.average(path, axis=1, weights=exposure)[:, None]
    return trace_path(path[0], path[1], exposure)


def trace_path(rows: Array, columns: Array, exposure: Array) -> Array:
    """Spread each point of a path over its four nearest pixels."""
    reach = math.ceil(max(np.abs(rows).max(), np.abs(columns).max())) + 1
    rows, columns = rows.round(9) + reach, columns.round(9) + reach
    kernel = np.zeros((2 * reach + 1, 2 * reach + 1))
    for y in (np.floor(rows), np.floor(rows) + 1):
        for x in (np.floor(columns), np.floor(columns) + 1):
            share = exposure * (1 - np.abs(rows - y)) * (1 - np.abs(columns - x))
            np.add.at(kernel, (y.astype(int), x.astype(int)), share)
    return trim_kernel(as_kernel(kernel))


def _check_extent(what: str, value: float, most: float) -> None:
    if not 0 < value <= most:
        raise KernelError(f"{what} must be above 0 and at most {most:.0f} pixels, not {value:g}.")
