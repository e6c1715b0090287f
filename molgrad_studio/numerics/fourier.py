"""Periodic convolution, which is a product in Fourier space, and the transforms that go with it."""

import math

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.reductions import total
from molgrad_studio.numerics.tensors import Shape, shape_of


def fft(image: Tensor) -> Tensor:
    """The unitary half spectrum."""
    spectrum: Tensor = torch.fft.rfft2(image, norm="ortho")
    return spectrum


def inverse_fft(spectrum: Tensor, shape: Shape) -> Tensor:
    image: Tensor = torch.fft.irfft2(spectrum, s=shape, norm="ortho")
    return image


def power(spectrum: Tensor) -> Tensor:
    return torch.addcmul(spectrum.real.square(), spectrum.imag, spectrum.imag)


def spectral_sum(density: Tensor, shape: Shape) -> float:
    """The sum over all frequencies of a symmetric density given on the half spectrum."""
    unpaired = density[..., :1] if shape[1] % 2 else density[..., :: shape[1] // 2]
    return 2 * total(density) - total(unpaired)


def kernel_otf(kernel: Array | Tensor, shape: Shape, like: Tensor | None = None) -> Tensor:
    """The optical transfer function K, such that true convolution is `inverse_fft(K * fft(x))`.

    A kernel larger than `shape` wraps around. A tensor may hold a batch of kernels.
    """
    values = kernel if isinstance(kernel, Tensor) else torch.from_numpy(np.array(kernel))
    values = values if like is None else values.to(like)
    origin = [-(size // 2) for size in values.shape[-2:]]
    for axis, period in zip((-2, -1), shape, strict=True):
        values = F.pad(values, [0, 0] * (axis == -2) + [0, -values.shape[axis] % period])
        if values.shape[axis] > period:
            values = values.unflatten(axis, (-1, period)).sum(axis - 1)
    spectrum: Tensor = torch.fft.rfft2(values.roll(origin, (-2, -1)))
    return spectrum


def gradient_power(shape: Shape, like: Tensor) -> Tensor:
    """The spectrum of the squared forward-difference gradient."""
    rows = torch.fft.fftfreq(shape[0], dtype=like.dtype, device=like.device)[:, None]
    columns = torch.fft.rfftfreq(shape[1], dtype=like.dtype, device=like.device)
    return 4 * (torch.sin(math.pi * rows).square() + torch.sin(math.pi * columns).square())


def band_means(density: Tensor, bands: tuple[int, int]) -> Tensor:
    """For each half spectrum of a batch, B x 1 x H x W, the means over rows x columns bands, in one row."""
    pooled = F.adaptive_avg_pool2d(
        density.cpu() if density.is_mps else density, bands
    )  # MPS pools only whole multiples
    return pooled.flatten(1).to(density.device)


def filtered(image: Tensor, response: Tensor) -> Tensor:
    return torch.fft.irfft2(torch.fft.rfft2(image) * response, shape_of(image))


def fast_length(least: int, multiple: int = 1) -> int:
    """The first length from `least` on that is a multiple of `multiple` and suits the FFT."""
    cells = -(-least // multiple)
    while True:
        rest = cells
        for prime in (2, 3, 5, 7):
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            return cells * multiple
        cells += 1
