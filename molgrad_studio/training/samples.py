"""Training pairs. Each depends only on (seed, its number), so resuming and several processes need no other state."""

import io
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from molgrad_studio.blur import kernels
from molgrad_studio.blur.operator import filtered, gradient_power, kernel_spectrum, shape_of, to_tensor
from molgrad_studio.imaging.arrays import Array, quantise, to_grey
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.photos import StoredPhoto

DEBLUR_NOISE = (0.003, 0.05)
DENOISE_NOISE = (0.03, 0.15)


@dataclass(frozen=True, slots=True)
class Batch:
    sharp: Tensor  # B x 3 x P x P
    observed: Tensor
    spectrum: Tensor  # B x 1 x P x (P/2 + 1)
    noise: Tensor  # B x 1 x 1 x 1


def make_batch(
    photos: list[StoredPhoto],
    config: TrainingConfig,
    numbers: Iterable[int],
    side: int,
    blurred: bool,
    device: torch.device,
) -> Batch:
    samples = [_sample(photos, config, np.random.default_rng([config.seed, n]), side, blurred) for n in numbers]
    return Batch(*(torch.cat(part).to(device) for part in zip(*samples, strict=True)))


def _sample(
    photos: list[StoredPhoto], config: TrainingConfig, random: np.random.Generator, side: int, blurred: bool
) -> tuple[Tensor, ...]:
    pixels = _detailed_crop(photos, side, random) / np.float32(255)
    if config.collage and random.random() < config.collage:
        pixels = _collage(pixels, photos, random)
    sharp = _make_periodic(to_tensor(_augment(pixels, random) if config.augment else pixels))
    grey = bool((sharp == sharp[:, :1]).all()) and random.random() < 0.7
    low, high = DEBLUR_NOISE if blurred else DENOISE_NOISE
    # The square root favours the higher levels, where the prior matters more.
    noise = low * (high / low) ** (random.random() ** 0.5 if blurred else random.random())
    if config.noise is not None and blurred == (config.goal == "deblur"):
        noise = config.noise
    if not blurred:
        kernel = np.ones((1, 1), np.float32)
    else:
        kernel = random_kernel(random) if config.kernel is None else kernels.as_kernel(config.kernel)
    spectrum = kernel_spectrum(kernel, (side, side))
    grain = torch.from_numpy(random.standard_normal((1, 1 if grey else 3, side, side), np.float32))
    observed = filtered(sharp, spectrum) + noise * grain
    return sharp, observed.clamp(0, 1) if blurred else observed, spectrum[None, None], torch.full((1, 1, 1, 1), noise)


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


def _soften(kernel: Array, spill: float) -> Array:
    """A lens spreads a little light around the path of a shake."""
    for _ in range(2):
        kernel = np.apply_along_axis(np.convolve, 0, kernel, [spill, 1 - 2 * spill, spill]).T
    return kernels.as_kernel(kernel)


def _detailed_crop(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Array:
    """One of three crops, by their amount of detail: sky teaches little."""
    crops = [photos[random.integers(len(photos))].crop(side, random) for _ in range(3)]
    detail = np.array([np.diff(crop[::2, ::2, 1].astype(np.float32)).std() + 0.5 for crop in crops], np.float64)
    return crops[int(random.choice(3, p=detail / detail.sum()))]


def _collage(pixels: Array, photos: list[StoredPhoto], random: np.random.Generator) -> Array:
    """Lay pieces of other photos over a crop. A small set of photos is short of outlines, bars and stripes."""
    side = len(pixels)
    rows, columns = np.indices((side, side)) - random.uniform(0, side, (2, 1, 1))
    for _ in range(random.integers(1, 4)):
        angle = random.normal(0, 0.04) if random.random() < 0.4 else random.uniform(0, math.pi)
        along = rows * math.cos(angle) + columns * math.sin(angle)
        across = columns * math.cos(angle) - rows * math.sin(angle)
        depth = along + random.normal(0, 8) + random.choice([0, random.normal(0, 0.02)]) * across**2
        if random.random() < 0.6:
            period = random.uniform(4, 20) if random.random() < 0.4 else 4 * side
            depth = random.uniform(0.4, min(period / 3, 8)) - np.abs((depth + period / 2) % period - period / 2)
        depth = np.minimum(depth, random.uniform(4, side) - np.abs(across))
        cover = np.clip(0.5 + depth / random.uniform(1, 2), 0, 1)[..., None].astype(np.float32)
        piece = photos[random.integers(len(photos))].crop(side, random) / np.float32(255)
        pixels = pixels + cover * (piece - pixels)
    return pixels


def _augment(pixels: Array, random: np.random.Generator) -> Array:
    pixels = np.rot90(pixels[:: random.choice([1, -1])], int(random.integers(4)))
    if random.random() < 0.3:
        pixels = pixels[..., random.permutation(3)]
    grey = to_grey(pixels)[..., None]
    saturation = 0.0 if random.random() < 0.08 else random.uniform(0.3, 1)
    pixels = (grey + saturation * (pixels - grey)) ** math.exp(random.uniform(-0.4, 0.2)) * random.uniform(0.8, 1.15)
    if random.random() < 0.65:  # most photos have been through JPEG, which halves the resolution of colour
        file = io.BytesIO()
        Image.fromarray(quantise(pixels)).save(file, "JPEG", quality=int(random.integers(88, 100)), subsampling=2)
        return np.asarray(Image.open(file)) / np.float32(255)
    return pixels.clip(0, 1).astype(np.float32)


def _make_periodic(patch: Tensor) -> Tensor:
    """Remove the smooth part that makes opposite edges differ (Moisan's decomposition), lest the seam be learned."""
    jumps = torch.zeros_like(patch)
    for axis in (-1, -2):
        jump = patch.select(axis, 0) - patch.select(axis, -1)
        jumps.select(axis, 0).add_(jump)
        jumps.select(axis, -1).sub_(jump)
    inverse = 1 / gradient_power(shape_of(patch), patch)
    inverse[0, 0] = 0
    return (patch - filtered(jumps, inverse)).clamp(0, 1)
