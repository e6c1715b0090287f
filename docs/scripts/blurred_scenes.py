"""Blurs as real photos have them, for the manual's pictures."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.psf.kernels import as_kernel


def convolved(light, kernel):
    padded = np.pad(light, [(side // 2, side // 2) for side in kernel.shape] + [(0, 0)], "reflect")
    return signal.fftconvolve(padded, kernel[..., None], "valid", (0, 1))


def hand_path(length, random, steps=400):
    """Places over time, about their mean: a random walk in velocity, which often dwells somewhere."""
    speed = np.cumsum(random.standard_normal((steps, 2)), 0) + random.normal(0, 8, 2)
    pace = np.exp(ndimage.gaussian_filter1d(random.standard_normal(steps), 40) * random.uniform(0, 9))
    path = np.cumsum(speed * pace[:, None], 0)
    return (path - path.mean(0)) * length / np.ptp(path, axis=0).max()


def path_kernel(path):
    reach = int(np.abs(path).max()) + 3
    fine = np.histogram2d(*path.T, 4 * (2 * reach + 1), [(-reach - 0.5, reach + 0.5)] * 2)[0]
    return as_kernel(ndimage.gaussian_filter(fine, 2).reshape(2 * reach + 1, 4, -1, 4).sum((1, 3)))


def varying(light, kernel_at, cells=4):
    """Kernels at a grid of places, from -1 to 1 each way, blended linearly."""
    knots, blurred = np.linspace(-1, 1, cells), 0
    for down in knots:
        for across in knots:
            rows, columns = (
                (1 - np.abs(np.linspace(-1, 1, side) - at) * (cells - 1) / 2).clip(0)
                for side, at in zip(light.shape, (down, across), strict=False)
            )
            blurred = blurred + np.outer(rows, columns)[..., None] * convolved(light, kernel_at(down, across))
    return blurred


def shaken(light, length, roll, random):
    path = hand_path(length, random)
    turn = hand_path(length * roll, random)[:, :1]
    return varying(light, lambda down, across: path_kernel(path + turn * [across, -down]), 3 if roll else 2)


def developed(light, random):
    stored = SRGB.to_stored(light)
    grain = ndimage.gaussian_filter(random.standard_normal(stored.shape), (0.6, 0.6, 0.6))
    samples, file = quantise(stored + 0.002 * 7 ** random.random() * grain / grain.std()), io.BytesIO()
    Image.fromarray(samples).save(file, "JPEG", quality=int(random.integers(82, 98)))
    return as_pixels(np.asarray(Image.open(file)) if random.random() < 0.6 else samples)
