"""What the judge is shown of a grey picture and a candidate blur."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.imaging.transfer import TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fft, filtered, gradient_power, inverse_fft, kernel_otf, power
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.psf.moments import spreads

REGULARISATION = 0.02
PICTURES, FACTS = 4, 5
UNEXPLAINED_GAIN = 6  # brings that to the contrast of the other pictures


@dataclass(frozen=True, slots=True)
class Views:
    """The pictures are the photo y, Wiener's estimate x, what x does not explain, and a yardstick for that.

    The yardstick is what would go unexplained if the kernel's spectrum had no dips. A photo that the kernel blurred is
    empty in those dips, so it leaves less.
    """

    pictures: Tensor  # `PICTURES` x H x W
    facts: Tensor  # `FACTS` numbers about the kernel and the light


def wiener(stored: Tensor, kernel: Array, curve: TransferCurve) -> Tensor:
    """The estimate of a periodic picture whose blur acted in the light that `curve` leads to."""
    otf, penalty = kernel_otf(kernel, shape_of(stored), stored), _penalty(stored)
    return _stored(filtered(_light(stored, curve), otf.conj() / (power(otf) + penalty)), curve)


def views_of(stored: Tensor, kernel: Array, curve: TransferCurve) -> Views:
    """`stored` is periodic, H x W."""
    shape = shape_of(stored)
    otf, penalty, spectrum = kernel_otf(kernel, shape, stored), _penalty(stored), fft(_light(stored, curve))
    strength, (least, most) = power(otf), spreads(kernel)
    envelope = _envelope(strength, shape, 1 + 0.5 * most)
    estimate = _stored(inverse_fft(spectrum * (otf.conj() / (strength + penalty)), shape), curve)
    unexplained = (
        UNEXPLAINED_GAIN * (stored - _stored(inverse_fft(spectrum * (kept / (kept + penalty)), shape), curve))
        for kept in (strength, envelope)
    )
    facts = [np.log(least + 0.5), np.log(most + 0.5) - 1, np.log(np.square(kernel).sum()) / 2 + 2]
    facts += [float(not curve.is_linear), float(np.abs(kernel - kernel[::-1, ::-1]).sum() > 0.1)]
    return Views(torch.stack([stored, estimate, *unexplained]), stored.new_tensor(facts))


def _envelope(strength: Tensor, shape: tuple[int, int], lag: float) -> Tensor:
    """A power spectrum, smoothed by keeping only short lags."""
    down, across = ((-0.5 * (torch.fft.fftfreq(n, 1 / n, device=strength.device) / lag) ** 2).exp() for n in shape)
    smooth: Tensor = torch.fft.rfft2(torch.fft.irfft2(strength, shape) * down[:, None] * across).real
    return smooth.clamp(min=1e-6)


def _penalty(like: Tensor) -> Tensor:
    return REGULARISATION * gradient_power(shape_of(like), like)


def _light(stored: Tensor, curve: TransferCurve) -> Tensor:
    return stored if curve.is_linear else curve.to_light(stored)


def _stored(light: Tensor, curve: TransferCurve) -> Tensor:
    return light.clamp(0, 1) if curve.is_linear else curve.to_stored(light.clamp(0, 1))
