"""Periodic convolution, which is a product in Fourier space, and the transforms that go with it."""

import math

import numpy as np
import torch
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
    return spectrum.real.square() + spectrum.imag.square()


def spectral_sum(density: Tensor, shape: Shape) -> float:
    """The sum over all frequencies of a symmetric density given on the half spectrum."""
    unpaired = density[..., :1] if shape[1] % 2 else density[..., :: shape[1] // 2]
    return 2 * total(density) - total(unpaired)


def kernel_otf(kernel: Array | Tensor, shape: Shape, like: Tensor | None = None) -> Tensor:
    """The optical transfer function K, such that true convolution is `inverse_fft(K * fft(x))`.

    A kernel larger than `shape` wraps around.
    """
    values = kernel if isinstance(kernel, Tensor) else torch.from_numpy(np.array(kernel))
    values = values if like is None else values.to(like.dtype)
    rows, columns = (
        (torch.arange(size) - size // 2) % period for size, period in zip(values.shape, shape, strict=True)
    )
    spread = values.new_zeros(shape).index_put_((rows[:, None], columns), values, accumulate=True)
    spectrum: Tensor = torch.fft.rfft2(spread if like is None else spread.to(like.device))
    return spectrum


def gradient_power(shape: Shape, like: Tensor) -> Tensor:
    """The spectrum of the squared forward-difference gradient."""
    rows = torch.fft.fftfreq(shape[0], dtype=like.dtype, device=like.device)[:, None]
    columns = torch.fft.rfftfreq(shape[1], dtype=like.dtype, device=like.device)
    return 4 * (torch.sin(math.pi * rows).square() + torch.sin(math.pi * columns).square())


def filtered(image: Tensor, response: Tensor) -> Tensor:
    return inverse_fft(fft(image) * response, shape_of(image))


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
