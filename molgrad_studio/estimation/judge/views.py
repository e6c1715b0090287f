"""What the judge is shown of grey periodic pictures, B x H x W, and a candidate kernel for each."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.estimation.judge.blur_classes import Moments
from molgrad_studio.numerics.fourier import fft, filtered, gradient_power, inverse_fft, kernel_otf, power
from molgrad_studio.numerics.neighbourhoods import box_mean
from molgrad_studio.numerics.tensors import Shape, shape_of
from molgrad_studio.operators.convolution import Design
from molgrad_studio.operators.varying import VaryingConvolution

REGULARISATION = 0.02
DETAIL_REACH = 12  # pixels; whatever is coarser is explained by any blur
PICTURES, FACTS = 4, 5
UNEXPLAINED_GAIN = 6  # brings that to the contrast of the other pictures


@dataclass(frozen=True, slots=True)
class Views:
    """The pictures are the photo y, Wiener's estimate x, what x does not explain, and a yardstick for that.

    The yardstick is what would go unexplained if the kernel's spectrum had no dips. A photo that the kernel blurred is
    empty in those dips, so it leaves less.
    """

    pictures: Tensor  # B x `PICTURES` x H x W
    facts: Tensor  # B x rows x columns x `FACTS`, for a grid of kernels; the last is whether one is asymmetric
    moments: Moments  # of the same grid


def moved_otf(kernels: Tensor, shape: Shape, shift: Tensor) -> Tensor:
    """Of kernels that are moved by `shift`, B x 2, to a fraction of a pixel."""
    down = torch.fft.fftfreq(shape[0], device=shift.device)[:, None] * shift[:, 0, None, None]
    across = torch.fft.rfftfreq(shape[1], device=shift.device) * shift[:, 1, None, None]
    return kernel_otf(kernels, shape) * (-2j * math.pi * down).exp() * (-2j * math.pi * across).exp()


def wiener(picture: Tensor, otf: Tensor) -> Tensor:
    return filtered(picture, otf.conj() / (power(otf) + _penalty(shape_of(picture), picture))).clamp(0, 1)


def views_of(stored: Tensor, kernels: Tensor) -> Views:
    """Each kernel has odd sides, and is taken about its centre of mass."""
    shape, moments = shape_of(stored), Moments.of(kernels)
    otf, spectrum = moved_otf(kernels, shape, -moments.centre), fft(stored)
    responses = (design(otf, shape) for design in _designs(moments.most[:, None, None]))
    return _views(stored, [inverse_fft(spectrum * response, shape) for response in responses], kernels[:, None, None])


def views_of_grid(stored: Tensor, blur: VaryingConvolution) -> Views:
    """Of one picture. Each filter is given only what the blur changes, lest the edges of its windows ring."""
    shape, kernels = shape_of(stored), blur.kernels
    inverse, *explaining = _designs(Moments.of(kernels).most[..., None, None])
    change = stored - blur.forward(stored)
    estimate = stored + blur.filter(inverse, shape)(change)
    detail = stored - box_mean(stored, DETAIL_REACH)
    explained = [stored - detail + blur.filter(design, shape)(detail) for design in explaining]
    return _views(stored, [estimate, *explained], kernels[None])


def _designs(spreads: Tensor) -> tuple[Design, ...]:
    """Wiener's filter; it and the blur in turn; and the same for a blur without dips."""

    def passing(strength: Tensor, shape: Shape) -> Tensor:
        return strength / (strength + _penalty(shape, strength))

    return (
        lambda otf, shape: otf.conj() / (power(otf) + _penalty(shape, otf.real)),
        lambda otf, shape: passing(power(otf), shape),
        lambda otf, shape: passing(_envelope(power(otf), shape, 1 + spreads / 2), shape),
    )


def _views(stored: Tensor, filtered_pictures: list[Tensor], kernels: Tensor) -> Views:
    estimate, *explained = (picture.clamp_(0, 1) for picture in filtered_pictures)
    pictures = torch.stack([stored, estimate, *(UNEXPLAINED_GAIN * (stored - part) for part in explained)], 1)
    moments = Moments.of(kernels)
    lopsidedness = (Moments.of(kernels.clamp(min=0) ** 3).centre - moments.centre).norm(dim=-1)
    asymmetric = (kernels - kernels.flip(-2, -1)).abs().sum((-2, -1)) > 0.1
    sizes = (moments.least + 0.5).log(), (moments.most + 0.5).log() - 1, kernels.square().sum((-2, -1)).log() / 2 + 2
    return Views(pictures, torch.stack([*sizes, lopsidedness.log1p(), asymmetric.float()], -1), moments)


def _envelope(strength: Tensor, shape: Shape, lag: Tensor) -> Tensor:
    """A power spectrum, smoothed by keeping only short lags."""
    down, across = ((-0.5 * (torch.fft.fftfreq(n, 1 / n, device=strength.device) / lag) ** 2).exp() for n in shape)
    smooth: Tensor = torch.fft.rfft2(torch.fft.irfft2(strength, shape) * down.mT * across).real
    return smooth.clamp(min=1e-6)


def _penalty(shape: Shape, like: Tensor) -> Tensor:
    return REGULARISATION * gradient_power(shape, like)
