"""A periodic blur, of which only every few rows and columns are seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, power
from molgrad_studio.numerics.tensors import Shape
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.psf.kernels import as_kernel


@dataclass(frozen=True)
class Decimation:
    """Keeps rows and columns 0, factor, 2·factor and so on. `shape` is the whole image's, and a multiple of it."""

    blur: Convolution
    factor: int
    shape: Shape

    def forward(self, x: Tensor) -> Tensor:
        return self.blur.forward(x)[..., :: self.factor, :: self.factor]

    def adjoint(self, y: Tensor) -> Tensor:
        spread = y.new_zeros((*y.shape[:-2], *self.shape))
        spread[..., :: self.factor, :: self.factor] = y
        return self.blur.adjoint(spread)

    def norm_bound(self) -> float:
        return float(self._gram.max().sqrt())

    def solve_gram(self, y: Tensor, weight: Tensor | float) -> Tensor:
        return filtered(y, 1 / (1 + weight * self._gram))

    @cached_property
    def _gram(self) -> Tensor:
        """AAᵀ is a convolution of the small image, by the kernel's decimated autocorrelation."""
        autocorrelation = torch.fft.irfft2(power(self.blur.otf), self.shape)
        spectrum: Tensor = torch.fft.rfft2(autocorrelation[..., :: self.factor, :: self.factor]).real
        return spectrum.clamp(min=0)


def bicubic_kernel(factor: int) -> Array:
    """Keys's cubic, as wide as reducing by `factor` needs."""
    t = np.abs(np.arange(1 - 2 * factor, 2 * factor)) / factor
    profile = np.where(t < 1, (1.5 * t - 2.5) * t**2 + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)
    return as_kernel(np.outer(profile, profile))
