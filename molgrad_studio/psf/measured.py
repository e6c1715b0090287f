"""Correcting a PSF as it comes from a bead, a star or another program. Each fault would ruin a photo without a word."""

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import as_kernel, trim_kernel

LEAST_SIDE = 5
NOISE_REACH = 4.0  # standard deviations
LEAST_BACKGROUND_SHARE, LEAST_OFFSET = 0.02, 1.5  # of the kernel's sum; pixels


def correct_psf(kernel: Array) -> tuple[Array, list[str]]:
    """With a sentence for each thing that was changed or is doubtful. A sound kernel is returned as it is."""
    notes: list[str] = []
    if min(kernel.shape) < LEAST_SIDE:
        return kernel, notes
    corrected = _centred(_without_background(_from_fft_order(kernel, notes), notes), notes)
    return kernel if corrected is kernel else trim_kernel(as_kernel(corrected)), notes


def _from_fft_order(kernel: Array, notes: list[str]) -> Array:
    body = (kernel - np.median(kernel)).clip(0) ** 2
    if body[0, 0] < 0.01 * body.max() or not body.any() or _spread(np.fft.fftshift(body)) > 0.4 * _spread(body):
        return kernel
    notes.append("The kernel was in FFT order, with its centre in the corners, and was centred.")
    return np.fft.fftshift(kernel)


def _without_background(kernel: Array, notes: list[str]) -> Array:
    """A background is flat out to the edge, whereas a kernel that was merely cut off still falls."""
    outer, inner = _ring(kernel), _ring(kernel[1:-1, 1:-1])
    level = float(np.median(outer))
    noise = 1.48 * float(np.median(np.abs(outer - level)))
    above, below = float(kernel.max()) - level, level - float(kernel.min())
    flat = abs(float(np.median(inner)) - level) <= max(noise, 0.02 * level) and noise < 0.5 * level
    if not flat or level * kernel.size < LEAST_BACKGROUND_SHARE or max(above, below) <= 2 * NOISE_REACH * noise:
        return kernel
    if max(above, below) < 0.1 * level:  # an even box
        return kernel
    dark = below > 3 * above
    excess = level - kernel if dark else kernel - level
    lit = excess > NOISE_REACH * noise
    labels, _ = ndimage.label(lit, np.ones((3, 3)))
    body = ndimage.binary_dilation(np.isin(labels, labels[excess > max(2 * NOISE_REACH * noise, 0)]), np.ones((3, 3)))
    if dark:
        notes.append("The kernel was dark on a light background, and was inverted.")
    else:
        notes.append(f"The kernel sat on a background of {level / kernel.max():.1%} of its peak, which was taken off.")
    return excess.clip(0) * body


def _centred(kernel: Array, notes: list[str]) -> Array:
    """An offset within the kernel's own size may be meant, as in a benchmark whose truth is aligned to it."""
    weights = kernel.clip(0)
    offset = np.subtract(ndimage.center_of_mass(weights), np.floor_divide(kernel.shape, 2))
    distance = float(np.hypot(*offset))
    if distance <= LEAST_OFFSET:
        return kernel
    middle = [(places.min() + places.max()) / 2 for places in np.nonzero(weights > 0.02 * weights.max())]
    framed = np.hypot(*np.subtract(middle, np.floor_divide(kernel.shape, 2))) <= LEAST_OFFSET  # a shake that lingered
    if framed or distance**2 < _spread(weights) ** 2 - distance**2:
        notes.append(f"The kernel is {distance:.1f} px off centre, which shifts the result by as much.")
        return kernel
    notes.append(f"The kernel was {distance:.0f} px off centre, and was centred.")
    return np.pad(kernel, [(max(0, -2 * shift), max(0, 2 * shift)) for shift in np.rint(offset).astype(int)])


def _spread(weights: Array) -> float:
    """The r.m.s. distance from the origin."""
    down, across = (np.arange(side) - side // 2 for side in weights.shape)
    return float(np.sqrt((weights.sum(1) @ down**2 + weights.sum(0) @ across**2) / weights.sum()))


def _ring(kernel: Array) -> Array:
    return np.concatenate([kernel[0], kernel[-1], kernel[1:-1, 0], kernel[1:-1, -1]])
