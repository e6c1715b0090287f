"""Between a block's pixels and the model y = A v: what goes into its solve, and what the solve cannot explain."""

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, gradient_power
from molgrad_studio.numerics.neighbourhoods import box_mean, greatest, least
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.convolution import Convolution, blur
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.borders import observed_mask, pad_mirrored, pad_smoothly, padded_shape
from molgrad_studio.solver.light import Lighting, correct_light
from molgrad_studio.solver.parameters import LEAST_NOISE

TEXTURE_SIGMA = 2.5  # pixels; what is coarser is not grain
TEXTURE_LIMIT = 1.2  # times the noise; what is stronger is the trace of an edge


def observe(crop: Crop, kernel: Array, noise: float, lighting: Lighting) -> Job[Array]:
    """The y to solve for."""
    size = crop.source.shape[0], crop.source.shape[1]
    padded = pad_smoothly(to_tensor(crop.pixels).to(crop.device), padded_shape(size, kernel.shape, 2))
    known, blur = observed_mask(size, shape_of(padded), crop.excluded).to(crop.device), Convolution.of(kernel, padded)
    corrected = yield from correct_light(padded, known, blur, max(kernel.shape), max(noise, LEAST_NOISE), lighting)
    return to_pixels(corrected)[: size[0], : size[1]]


def keep_flat_areas(restored: Array, pixels: Array, kernel: Array, device: torch.device) -> None:
    """In place. Where the photo has one exact value as far as the blur reaches, so had the scene: white stays white."""
    grey, reach = _grey(pixels, device), (kernel.shape[0] + 4, kernel.shape[1] + 4)
    flat = (greatest(grey, *reach) - least(grey, *reach) < 1e-6).cpu().numpy()
    if flat.any():
        restored[flat] = pixels[flat]


def keep_unexplained(restored: Array, observed: Array, kernel: Array, device: torch.device) -> None:
    """In place: adds all of y − A v. Then the result has every detail of the photo, however faint, and some more."""
    height, width = observed.shape[:2]
    padded = pad_smoothly(to_tensor(restored).to(device), padded_shape((height, width), kernel.shape, 2))
    restored += observed - to_pixels(blur(padded, kernel))[:height, :width]


def lost_texture(observed: Array, restored: Array, kernel: Array, noise: float, device: torch.device) -> Array:
    """The fine part of y − A v in brightness: the photo's grain, and detail too faint to tell from it."""
    height, width = observed.shape[:2]
    shape = padded_shape((height, width), kernel.shape, 2)
    residual = _grey(observed, device) - blur(pad_smoothly(_grey(restored, device), shape), kernel)[:height, :width]
    fine = 1 - (gradient_power(shape, residual) * (-(TEXTURE_SIGMA**2) / 2)).exp()
    residual = filtered(pad_mirrored(residual, shape), fine)[:height, :width]
    strength = box_mean(residual.square(), 2) / (TEXTURE_LIMIT * max(noise, LEAST_NOISE)) ** 2
    return to_pixels((residual / (1 + strength.square()))[None, None])


def _grey(pixels: Array, device: torch.device) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(to_grey(pixels))).to(device)
