"""A lens draws red and blue a little off green, and softer or sharper. Sharpening would turn that into fringes."""

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import enlarged

CELL, REACH = 16, 4  # pixels, and cells: a lens's errors change slowly over the frame
LIMITS = np.array([1.5, 1.5, 1.0])  # pixels down and across, and half the difference in the blur's variance
DAMPING = 2e-6


def without_fringes(pixels: Array) -> Array:
    """Red and blue, moved onto green and made as sharp as it is.

    To first order, a channel's detail is a·g + b·∂g/∂y + c·∂g/∂x + d·∇²g, where g is green's. The last three terms are
    fitted over wide windows, in which the scene's own colours cancel out, and are taken away.
    """
    if pixels.ndim == 2 or min(pixels.shape[:2]) < 2 * CELL:
        return pixels
    green = ndimage.gaussian_filter(pixels[..., 1], 0.6)
    terms = np.stack([green, *np.gradient(green), ndimage.laplace(green)])
    details = _detail(terms)
    products = _window_means(details[:, None] * details) + DAMPING * np.eye(4)
    aligned, whole = pixels.copy(), Region.covering(pixels)
    for channel in (0, 2):
        detail = _detail(ndimage.gaussian_filter(pixels[..., channel], 0.6))
        fitted = np.linalg.solve(products, _window_means(details * detail)[..., None])[..., 0]
        errors = (fitted[..., 1:] / fitted[..., :1].clip(0.3)).clip(-LIMITS, LIMITS)
        # Where this channel does not follow green's edges, it has no fringe along them.
        follows = _local(detail * details[0]) / (_local(details[0] ** 2) + 1e-5)
        for term, error in zip(terms[1:], np.moveaxis(errors, 2, 0), strict=True):
            aligned[..., channel] -= follows.clip(0, 1.5) * term * enlarged(error, whole, whole)
    return aligned


def _detail(images: Array) -> Array:
    detail: Array = images - ndimage.gaussian_filter(images, 2.5, axes=(-2, -1))
    return detail


def _local(image: Array) -> Array:
    mean: Array = ndimage.uniform_filter(image, 9)
    return mean


def _window_means(images: Array) -> Array:
    """The last two axes become cells, and move to the front."""
    rows, columns = (side // CELL for side in images.shape[-2:])
    cells = images[..., : rows * CELL, : columns * CELL].reshape(*images.shape[:-2], rows, CELL, columns, CELL)
    means = ndimage.gaussian_filter(cells.mean((-3, -1)), REACH, axes=(-2, -1))
    return np.moveaxis(means, (-2, -1), (0, 1))
