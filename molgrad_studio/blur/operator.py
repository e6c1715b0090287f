"""Periodic convolution, which is a product in Fourier space, and the transforms that go with it."""

import math

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.imaging.arrays import Array
from molgrad_studio.runtime.devices import total

Shape = tuple[int, int]


def to_tensor(pixels: Array) -> Tensor:
    """H x W (x C) as a new 1 x C x H x W tensor."""
    return torch.from_numpy(np.array(np.moveaxis(np.atleast_3d(pixels), 2, 0), order="C"))[None]


def to_pixels(image: Tensor) -> Array:
    """The inverse of `to_tensor`, as a view where the device allows."""
    pixels = image[0].detach().cpu().numpy()
    return pixels[0] if len(pixels) == 1 else np.moveaxis(pixels, 0, 2)


def shape_of(image: Tensor) -> Shape:
    return image.shape[-2], image.shape[-1]


def fourier(image: Tensor) -> Tensor:
    """The unitary half spectrum."""
    spectrum: Tensor = torch.fft.rfft2(image, norm="ortho")
    return spectrum


def spatial(spectrum: Tensor, shape: Shape) -> Tensor:
    image: Tensor = torch.fft.irfft2(spectrum, s=shape, norm="ortho")
    return image


def power(spectrum: Tensor) -> Tensor:
    return spectrum.real.square() + spectrum.imag.square()


def spectral_sum(density: Tensor, shape: Shape) -> float:
    """The sum over all frequencies of a symmetric density given on the half spectrum."""
    unpaired = density[..., :1] if shape[1] % 2 else density[..., :: shape[1] // 2]
    return 2 * total(density) - total(unpaired)


def kernel_spectrum(kernel: Array | Tensor, shape: Shape, like: Tensor | None = None) -> Tensor:
    """K, such that true convolution is `spatial(K * fourier(x))`. A kernel larger than `shape` wraps around."""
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
    return spatial(fourier(image) * response, shape_of(image))


def blur(image: Tensor, kernel: Array) -> Tensor:
    return filtered(image, kernel_spectrum(kernel, shape_of(image), image))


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
