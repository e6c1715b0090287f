"""A kernel's size and direction, from its second moments; and kernels of another size and direction."""

import math

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import as_kernel, trim_kernel


def spreads(kernel: Array) -> tuple[float, float]:
    """The standard deviations along its shortest and its longest axis."""
    least, most = np.sqrt(np.linalg.eigvalsh(_covariance(kernel)).clip(0)).tolist()
    return least, most


def direction(kernel: Array) -> float:
    """Of its longest axis, from 0 to 180 degrees anticlockwise from the horizontal."""
    down, across = np.linalg.eigh(_covariance(kernel))[1][:, 1]
    return math.degrees(math.atan2(-down, across)) % 180


def visible_size(kernel: Array) -> int:
    return max(int(np.ptp(places)) + 1 for places in np.nonzero(kernel > 0.08 * kernel.max()))


def nearest_shape(kernel: Array, shape: str) -> tuple[float, ...]:
    """The numbers of the motion, disk, gaussian or shake that is about as large."""
    least, most = spreads(kernel)
    mean = math.hypot(least, most) / math.sqrt(2)
    numbers = {
        "motion": (math.sqrt(12) * most, direction(kernel)),
        "disk": (2 * mean,),
        "gaussian": (mean,),
        "shake": (visible_size(kernel),),
    }
    return numbers.get(shape, ())


def transformed(kernel: Array, factor: float, degrees: float) -> Array:
    """Enlarged by a factor, and turned anticlockwise."""
    if factor == 1 and degrees == 0:
        return kernel
    fine = 3  # sampled more finely and summed, so that a thin trail keeps its light
    reach, angle = math.ceil(factor * (math.hypot(*kernel.shape) / 2 + 1)), math.radians(degrees)
    down, across = (np.indices((fine * (2 * reach + 1),) * 2) + 0.5) / fine - reach - 0.5
    rows = (down * math.cos(angle) + across * math.sin(angle)) / factor + kernel.shape[0] // 2
    columns = (across * math.cos(angle) - down * math.sin(angle)) / factor + kernel.shape[1] // 2
    samples = ndimage.map_coordinates(kernel, [rows, columns], order=3, mode="grid-constant")
    moved = samples.reshape(2 * reach + 1, fine, -1, fine).mean((1, 3))
    return trim_kernel(as_kernel(moved * (moved > 0.01 * moved.max())))


def _covariance(kernel: Array) -> Array:
    places, weights = np.indices(kernel.shape).reshape(2, -1), kernel.clip(0).ravel() / kernel.clip(0).sum()
    offsets = places - places @ weights[:, None]
    return (offsets * weights) @ offsets.T
