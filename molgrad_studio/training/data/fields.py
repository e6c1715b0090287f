"""Blurs that differ from the kernel which the solver is given: from place to place, and at a subject's edge.

Pictures are periodic, H x W x 3, in the light in which the blur acts.
"""

import numpy as np
from scipy import fft, ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.psf.kernels import as_kernel, disk_kernel
from molgrad_studio.training.data.blurs import perturbed_kernel

VARYING_SHARE = 0.45
MISSED_MASK_SHARE = 0.35  # of subjects, whose blur is then assumed for the background too


def blur_roughly(light: Array, kernel: Array, error: float, random: np.random.Generator) -> Array:
    """With a kernel that differs from the given one, and often from place to place: Σ k_i ∗ (w_i·x)."""
    near = _truth_behind(kernel, error, random)
    if random.random() > VARYING_SHARE:
        return convolve(light, near, kernel)
    far = perturbed_kernel(kernel, 1.5 * error, random)
    window = (0.5 + 0.35 * _smooth_noise(light.shape[:2], len(light) / 4, random)).clip(0, 1)[..., None]
    return convolve(window * light, near, kernel) + convolve((1 - window) * light, far, kernel)


def blur_subject(
    subject: Array, background: Array, kernel: Array, error: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """A sharp scene, and the same with only its subject blurred. That is see-through at its edge.

    Training has one kernel for a whole patch. So the second picture is the scene blurred by that kernel, plus the
    error that an operator with a rough mask would leave.
    """
    depth = _smooth_noise(subject.shape[:2], len(subject) / random.uniform(4, 9), random) + random.uniform(0, 0.8)
    slope = np.hypot(*np.gradient(depth)).mean()
    cover = (0.5 + depth / slope).clip(0, 1)[..., None]
    if random.random() < 0.6:
        bokeh = disk_kernel(random.uniform(2, 12))
        background = convolve(background, bokeh, bokeh)
    true = _truth_behind(kernel, error, random)
    scene = cover * subject + (1 - cover) * background
    seen = convolve(cover * subject, true, kernel) + (1 - convolve(cover, true, kernel)) * background
    if random.random() < MISSED_MASK_SHARE:
        return scene, seen
    outside = (0.5 - (depth / slope + random.normal(1, 1.5)) / random.uniform(1, 5)).clip(0, 1)[..., None] * scene
    return scene, (seen + convolve(outside, kernel, kernel) - outside).clip(0)


def convolve(light: Array, kernel: Array, centred_like: Array) -> Array:
    """Periodically, with the kernel moved to another's centre of mass: a shift is not an error that can be seen."""
    shape = light.shape[0], light.shape[1]
    down, across = _centre_of_mass(centred_like) - _centre_of_mass(kernel)
    shift = np.exp(-2j * np.pi * (down * fft.fftfreq(shape[0])[:, None] + across * fft.rfftfreq(shape[1])))
    otf = kernel_otf(kernel, shape).numpy() * shift
    return fft.irfft2(fft.rfft2(light, axes=(0, 1)) * otf[..., None], shape, axes=(0, 1))


def _truth_behind(kernel: Array, error: float, random: np.random.Generator) -> Array:
    """An estimate is often thicker than the true path, or has a tail that is false or missing."""
    true, kind = perturbed_kernel(kernel, error, random), random.random()
    if kind < 0.25:
        return as_kernel(true ** (1 + error * random.uniform(0.2, 0.8)))
    if kind < 0.4:
        along = np.tensordot(random.standard_normal(2), np.indices(true.shape), 1)
        along -= (along * true).sum()
        end = along / (np.sqrt((along**2 * true).sum()) + 1e-6) > random.uniform(0.8, 1.5)
        return as_kernel(true * np.where(end, np.exp(error * random.normal(-0.3, 0.9)), 1))
    return true


def _centre_of_mass(kernel: Array) -> Array:
    return np.subtract(ndimage.center_of_mass(kernel), np.floor_divide(kernel.shape, 2))


def _smooth_noise(shape: tuple[int, ...], width: float, random: np.random.Generator) -> Array:
    """Periodic, with a mean of 0 and a deviation of 1."""
    values = ndimage.gaussian_filter(random.standard_normal(shape), width, mode="wrap")
    return (values - values.mean()) / values.std()
