"""Tidying a kernel, or the exposure of a path, which has one axis more. An axis of length 1 is left as it is."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage, signal

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.path import CameraPath

SPECK = 0.03  # of the light
ALIASING = 0.4  # pixels of smoothing before a reduction
LIKENESS_BLUR, ALIKE = 0.7, 0.95


def prune(kernel: Array, floor: float, reach: int = 0) -> Array:
    """Drop specks, and the values whose mean within `reach` is below `floor` of the peak."""
    level = ndimage.uniform_filter(kernel, 2 * reach + 1, mode="constant")
    kept = np.where(level >= floor * np.sort(level, axis=None)[-3:].mean(), kernel, 0)
    labels, _ = ndimage.label(kept > 0, np.ones((3,) * kernel.ndim))
    light = np.bincount(labels.ravel(), kept.ravel())
    kept = kept * (light >= min(SPECK * light.sum(), light.max()))[labels]
    pruned: Array = (kept / kept.sum()).astype(np.float32)
    return pruned


def recentre(kernel: Array, margin: int | tuple[int, ...] = 0, largest: int | None = None) -> Array:
    """Put the centre of mass at the origin, with `margin` empty pixels around the light and odd sides."""
    centre = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    reach = np.abs(np.argwhere(kernel) - centre).max(0) + margin
    reach = reach if largest is None else reach.clip(max=largest // 2)
    cut = np.pad(kernel, np.stack([reach, reach], 1))[tuple(map(slice, centre, centre + 2 * reach + 1))]
    centred: Array = cut / cut.sum() if cut.sum() > 0 else kernel
    return centred


def centred(kernel: Array) -> Array:
    """With its centre of mass at the origin to a fraction of a pixel, so that restoring with it moves nothing."""
    kernel = recentre(kernel)
    offset = np.floor_divide(kernel.shape, 2) - ndimage.center_of_mass(kernel)
    padded = np.pad(kernel, [(side > 1, side > 1) * np.array(1) for side in kernel.shape])
    moved = ndimage.shift(padded, offset, order=3, mode="grid-constant").clip(0) * ndimage.maximum_filter(padded > 0, 3)
    return recentre(moved.astype(np.float32))


def resample(kernel: Array, factor: float) -> Array:
    if factor == 1:
        return kernel
    long = np.array(kernel.shape) > 1
    if factor < 1:
        padded = np.pad(kernel, 2 * np.stack([long, long], 1))
        kernel = ndimage.gaussian_filter(padded, long * ALIASING / factor, mode="constant")
    steps = (np.arange(-(r := np.ceil(side // 2 * factor)), r + 1) / factor + side // 2 for side in kernel.shape)
    larger: Array = ndimage.map_coordinates(kernel, np.meshgrid(*steps, indexing="ij"), order=1, mode="grid-constant")
    return (larger / larger.sum()).astype(np.float32)


def scaled(path: CameraPath, factor: float) -> CameraPath:
    """For a picture that is enlarged by a factor. Its slices stay as many pixels apart."""
    pivot = path.pivot[0] * factor, path.pivot[1] * factor
    return CameraPath(resample(path.exposure, factor), path.step / factor, pivot)


def likeness(first: Array, second: Array) -> float:
    """1 for kernels that are the same but for a shift."""
    first, second = (ndimage.gaussian_filter(np.pad(kernel, 2), LIKENESS_BLUR) for kernel in (first, second))
    return float(signal.correlate(first, second).max() / (np.linalg.norm(first) * np.linalg.norm(second)))


def distinct(kernels: Iterable[Array], most: int) -> list[Array]:
    """The first few that are not like an earlier one."""
    kept: list[Array] = []
    for kernel in kernels:
        if len(kept) < most and all(likeness(kernel, other) < ALIKE for other in kept):
            kept.append(kernel)
    return kept
