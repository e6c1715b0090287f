"""What the judge is shown of grey periodic pictures, B x H x W, and a candidate kernel for each."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.estimation.blur_classes import Moments
from molgrad_studio.numerics.fourier import fft, filtered, gradient_power, inverse_fft, kernel_otf, power
from molgrad_studio.numerics.tensors import Shape, shape_of

REGULARISATION = 0.02
PICTURES, FACTS = 4, 5
UNEXPLAINED_GAIN = 6  # brings that to the contrast of the other pictures


@dataclass(frozen=True, slots=True)
class Views:
    """The pictures are the photo y, Wiener's estimate x, what x does not explain, and a yardstick for that.

    The yardstick is what would go unexplained if the kernel's spectrum had no dips. A photo that the kernel blurred is
    empty in those dips, so it leaves less.
    """

    pictures: Tensor  # B x `PICTURES` x H x W
    facts: Tensor  # `FACTS` numbers about each kernel; the last is whether it is asymmetric
    moments: Moments


def moved_otf(kernels: Tensor, shape: Shape, shift: Tensor) -> Tensor:
    """Of kernels that are moved by `shift`, B x 2, to a fraction of a pixel."""
    down = torch.fft.fftfreq(shape[0], device=shift.device)[:, None] * shift[:, 0, None, None]
    across = torch.fft.rfftfreq(shape[1], device=shift.device) * shift[:, 1, None, None]
    return kernel_otf(kernels, shape) * (-2j * math.pi * down).exp() * (-2j * math.pi * across).exp()


def wiener(picture: Tensor, otf: Tensor) -> Tensor:
    return filtered(picture, otf.conj() / (power(otf) + _penalty(picture))).clamp(0, 1)


def views_of(stored: Tensor, kernels: Tensor) -> Views:
    """Each kernel has odd sides, and is taken about its centre of mass."""
    shape, moments = shape_of(stored), Moments.of(kernels)
    otf, penalty, spectrum = moved_otf(kernels, shape, -moments.centre), _penalty(stored), fft(stored)
    strength = power(otf)
    envelope = _envelope(strength, shape, 1 + 0.5 * moments.most[:, None, None])
    responses = otf.conj() / (strength + penalty), strength / (strength + penalty), envelope / (envelope + penalty)
    estimate, *explained = (inverse_fft(spectrum * response, shape).clamp_(0, 1) for response in responses)
    pictures = torch.stack([stored, estimate, *(UNEXPLAINED_GAIN * (stored - part) for part in explained)], 1)
    return Views(pictures, _facts(kernels, moments), moments)


def _facts(kernels: Tensor, moments: Moments) -> Tensor:
    lopsidedness = (Moments.of(kernels.clamp(min=0) ** 3).centre - moments.centre).norm(dim=1)
    asymmetric = (kernels - kernels.flip(1, 2)).abs().sum((1, 2)) > 0.1
    sizes = (moments.least + 0.5).log(), (moments.most + 0.5).log() - 1, kernels.square().sum((1, 2)).log() / 2 + 2
    return torch.stack([*sizes, lopsidedness.log1p(), asymmetric.float()], 1)


def _envelope(strength: Tensor, shape: Shape, lag: Tensor) -> Tensor:
    """A power spectrum, smoothed by keeping only short lags."""
    down, across = ((-0.5 * (torch.fft.fftfreq(n, 1 / n, device=strength.device) / lag) ** 2).exp() for n in shape)
    smooth: Tensor = torch.fft.rfft2(torch.fft.irfft2(strength, shape) * down.mT * across).real
    return smooth.clamp(min=1e-6)


def _penalty(like: Tensor) -> Tensor:
    return REGULARISATION * gradient_power(shape_of(like), like)
