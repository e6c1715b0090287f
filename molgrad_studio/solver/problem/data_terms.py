"""Data terms: how well an image explains the observation. Only they know of spectra."""

from dataclasses import dataclass, replace
from typing import Protocol

import torch
from torch import Tensor

from molgrad_studio.numerics.fourier import band_means, fft, inverse_fft, power, spectral_sum
from molgrad_studio.numerics.tensors import Shape, shape_of
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.runtime.jobs import Job, Progress, finish


class DataTerm(Protocol):
    """A smooth convex function f of an image, B x C x H x W."""

    def value(self, x: Tensor) -> float: ...

    def gradient(self, x: Tensor) -> Tensor: ...

    def prox(self, x: Tensor, step: Tensor | float) -> Job[Tensor]:
        """The minimiser of step·f(u) + ½‖u − x‖², differentiably."""

    def divergence(self, x: Tensor, at: Tensor) -> float:
        """Bregman's: f(x) − f(at) − ⟨∇f(at), x − at⟩, without the cancellation of that formula."""

    def smoothness(self) -> float:
        """The Lipschitz constant of the gradient."""


@dataclass(frozen=True, slots=True)
class Deconvolution:
    """f(x) = (m/2)‖Ax − y‖² + ½ xᵀEx, for a periodic convolution A and an E that is diagonal in Fourier space.

    The work goes channel by channel, which keeps a large image's temporaries small and its pauses short.
    """

    blur: Convolution
    observed: Tensor  # the spectrum of y
    shape: Shape
    weight: Tensor | float  # m
    curvature: Tensor  # the spectrum of the Hessian, m|K|² + E

    @classmethod
    def of(cls, observed: Tensor, blur: Convolution, weight: Tensor | float) -> "Deconvolution":
        """Plain least squares, with E = 0."""
        return cls(blur, fft(observed), shape_of(observed), weight, weight * power(blur.otf))

    def convexified(self, rho: float, penalty: str) -> "Deconvolution":
        """With E = Q − ρ. The penalty Q acts where the data's curvature is below ρ, so the result is still convex."""
        return replace(self, curvature=(self.curvature - rho) + self._penalty_spectrum(rho, penalty))

    def penalty_value(self, rho: float, penalty: str, x: Tensor) -> float:
        """½ xᵀQx."""
        weights = self._penalty_spectrum(rho, penalty)
        return sum(spectral_sum(power(fft(channel)) * weights, self.shape) for channel in x.split(1, 1)) / 2

    def value(self, x: Tensor) -> float:
        extra = self.curvature - self.weight * power(self.blur.otf)
        value = 0.0
        for channel in range(x.shape[1]):
            spectrum = fft(x[:, channel, None])
            misfit = power(spectrum * self.blur.otf - self.observed[:, channel, None])
            value += spectral_sum(self.weight * misfit + extra * power(spectrum), self.shape) / 2
        return value

    def gradient(self, x: Tensor) -> Tensor:
        return finish(self._affine(x, self.curvature, -self._pull()))

    def prox(self, x: Tensor, step: Tensor | float) -> Job[Tensor]:
        inverse = 1 / (step * self.curvature + 1)
        return self._affine(x, inverse, self._pull() * (step * inverse))

    def divergence(self, x: Tensor, at: Tensor) -> float:
        return spectral_sum(power(fft(x - at)) * self.curvature, self.shape) / 2

    def smoothness(self) -> float:
        return float(self.curvature.max())

    def observation(self) -> Tensor:
        return inverse_fft(self.observed, self.shape)

    def trust(self, bands: tuple[int, int]) -> Tensor:
        curvature = self.curvature.detach()
        return band_means((curvature / (curvature + 1)).reshape(-1, 1, *curvature.shape[-2:]), bands)

    def wiener(self, firm_share: float = 1.0) -> Tensor:
        """A first estimate. The frequencies that the data decides firmly are multiplied by `firm_share`."""
        shares = torch.where(self.curvature > 3, firm_share, 1.0)
        return inverse_fft(self.observed * (self._pull() * shares / (self.curvature + 0.3)), self.shape)

    def _penalty_spectrum(self, rho: float, penalty: str) -> Tensor:
        lack = (rho - self.curvature).clamp(min=0)
        return lack if penalty == "tight" else rho * (lack > 0).to(lack.dtype)  # the paper's: ρ on all of M⊥

    def _pull(self) -> Tensor:
        """The spectrum of mAᵀ."""
        return self.weight * self.blur.otf.conj()

    def _affine(self, x: Tensor, on_x: Tensor, on_observed: Tensor) -> Job[Tensor]:
        """One filter applied to x, plus another applied to y."""
        result = torch.empty_like(x)
        for index in range(x.shape[1]):
            yield Progress("Restoring", 0)
            channel = slice(index, index + 1)
            spectrum = (fft(x[:, channel]) * on_x).addcmul_(self.observed[:, channel], on_observed)
            result[:, channel] = inverse_fft(spectrum, self.shape)
        return result
