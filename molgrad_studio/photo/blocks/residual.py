"""What a block's solve cannot explain, and how it is given back."""

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, gradient_power
from molgrad_studio.numerics.neighbourhoods import box_mean, maximum_filter, minimum_filter
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.varying import blur_operator
from molgrad_studio.psf.kernel_field import Kernels
from molgrad_studio.solver.parameters import LEAST_NOISE
from molgrad_studio.solver.problem.borders import pad_mirrored, pad_smoothly, padded_shape, wiener_estimate

TEXTURE_SIGMA = 2.5  # pixels; what is coarser is not grain
TEXTURE_LIMIT = 1.2  # times the noise; what is stronger is the trace of an edge
SEEN_THROUGH = 3.0  # times the misfit that is usual well inside a thing; what is beyond that is its background's
WIENER_NOISE, WELL_INSIDE, EDGE_WEIGHT = 0.01, 0.02, 4.0


def without_background_detail(pixels: Array, kernel: Kernels, cover: Array, device: torch.device) -> Array:
    """A thing that moved is see-through at its edge: y = k∗(αf) + (1 − k∗α)·b, for a background b that stood still.

    Where b shows it is given the thing's blur, so that one kernel explains all of y and b's detail does not ring.
    The mask says only roughly where that is. Near its edge, b shows wherever y has detail that k could not have left.
    """
    y, covered = to_tensor(pixels).to(device), torch.from_numpy(cover).to(device, torch.float32)
    grey, (height, width) = _grey(pixels, device), shape_of(y)
    unexplained = grey - _blurred(wiener_estimate(grey, kernel, WIENER_NOISE)[:height, :width], kernel)
    misfit, inside = box_mean(unexplained.square(), 2), _blurred(_blurred(covered, kernel), kernel)
    usual = SEEN_THROUGH * misfit[inside >= inside.max() - WELL_INSIDE].median().clamp(min=LEAST_NOISE**2)
    near_the_edge = (EDGE_WEIGHT * (1 - inside)).clamp(0, 1)
    shows = torch.maximum(1 - covered, near_the_edge * (1 - usual / misfit.clamp(min=usual)))
    return to_pixels(y.lerp(_blurred(y, kernel), shows))


def keep_flat_areas(restored: Array, pixels: Array, kernel: Kernels, device: torch.device) -> None:
    """In place. Where the photo has one exact value as far as the blur reaches, so had the scene: white stays white."""
    grey, reach = _grey(pixels, device), (kernel.shape[0] + 4, kernel.shape[1] + 4)
    flat = (maximum_filter(grey, *reach) - minimum_filter(grey, *reach) < 1e-6).cpu().numpy()
    if flat.any():
        restored[flat] = pixels[flat]


def keep_unexplained(restored: Array, observed: Array, kernel: Kernels, share: Array, device: torch.device) -> None:
    """In place: adds a share of y − A v. With all of it, the result has every detail of the photo, however faint."""
    residual = to_tensor(observed).to(device) - _blurred(to_tensor(restored).to(device), kernel)
    restored += to_pixels(residual * torch.from_numpy(share).to(residual))


def lost_texture(observed: Array, restored: Array, kernel: Kernels, noise: float, device: torch.device) -> Array:
    """The fine part of y − A v in brightness: the photo's grain, and detail too faint to tell from it."""
    height, width = observed.shape[:2]
    shape = padded_shape((height, width), kernel.shape, 2)
    residual = _grey(observed, device) - _blurred(_grey(restored, device), kernel)
    fine = 1 - (gradient_power(shape, residual) * (-(TEXTURE_SIGMA**2) / 2)).exp()
    residual = filtered(pad_mirrored(residual, shape), fine)[:height, :width]
    strength = box_mean(residual.square(), 2) / (TEXTURE_LIMIT * max(noise, LEAST_NOISE)) ** 2
    return to_pixels((residual / (1 + strength.square()))[None, None])


def _blurred(image: Tensor, kernel: Kernels) -> Tensor:
    height, width = shape_of(image)
    padded = pad_smoothly(image, padded_shape((height, width), kernel.shape, 2))
    return blur_operator(kernel, padded, (height, width)).forward(padded)[..., :height, :width]


def _grey(pixels: Array, device: torch.device) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(to_grey(pixels))).to(device)
