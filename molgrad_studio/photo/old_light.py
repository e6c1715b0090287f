"""Blur that acted in linear light, and lights brighter than white.

Neither fits the model y = A v. A rough nonlinear estimate shows by how much, and that much is taken out of y before the
solve. The solve then sees a frozen y, so the theorem is untouched.
"""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from molgrad_studio.imaging.clipped import CLIPPED
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, kernel_otf
from molgrad_studio.numerics.neighbourhoods import box_mean, dilate
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.borders import pad_smoothly, padded_shape

STAGE = "Preparing the lights"
TILE = 1024
STEPS = 12  # more would shrink lights further, but make any error in the kernel ring
BLACK = 0.01  # keeps ratios sane in the shadows
MISFIT, ROUGH_MISFIT = 1.5, 0.3  # times the noise
DARKEST, DARKEST_BY_LIGHTS = 0.1, 0.9  # times the darkest pixel within the kernel's reach
SMOOTHING = 0.015


def to_linear(stored: Tensor) -> Tensor:
    return torch.where(stored > 0.04045, ((stored.clamp(min=0) + 0.055) / 1.055) ** 2.4, stored / 12.92)


def to_stored(light: Tensor) -> Tensor:
    return torch.where(light > 0.0031308, 1.055 * light.clamp(min=0) ** (1 / 2.4) - 0.055, light * 12.92)


def linearise(pixels: Array, kernel: Array, noise: float, linear: bool, highlights: bool, rough: bool) -> Job[Array]:
    """The photo as the kernel would have blurred it on the stored values, had no light exceeded white.

    A `rough` kernel fits only parts of the scene, so what it cannot explain is dropped everywhere.
    """
    if pixels.max() > 1.001:  # floating point holds its lights unclipped
        highlights = False
    corrected = pixels
    windows = tiles(Region.covering(pixels), TILE)
    for index, own in enumerate(windows):
        seen = own.grown(3 * max(kernel.shape) // 2 + 16).within(Region.covering(pixels))
        lights = highlights and _has_lights(seen.cut(pixels))
        if not (linear or lights):
            continue
        job = _correct(to_tensor(seen.cut(pixels)), kernel, noise, linear, lights, highlights, rough)
        part = to_pixels((yield from as_part(job, index / len(windows), (index + 1) / len(windows))))
        corrected = pixels.copy() if corrected is pixels else corrected
        own.cut(corrected)[...] = own.relative_to(seen).cut(part)
    return corrected


def _has_lights(pixels: Array) -> bool:
    return int(np.count_nonzero(pixels > CLIPPED)) >= 12


def _correct(
    stored: Tensor, kernel: Array, noise: float, linear: bool, lights: bool, bounded: bool, rough: bool
) -> Job[Tensor]:
    height, width = shape_of(stored)
    shape = padded_shape((height, width), kernel.shape, 2)
    spectrum = kernel_otf(kernel, shape, stored)
    observed = pad_smoothly(to_linear(stored) if linear else stored, shape).clamp(min=0) + BLACK
    padding = [0, shape[1] - width, 0, shape[0] - height]
    known = F.pad(torch.ones(height, width), padding)
    clipped = F.pad((stored > CLIPPED).float(), padding) if lights else None
    extent = max(kernel.shape)
    near = torch.zeros(1, *shape) if clipped is None else box_mean(dilate(clipped.amax(1), extent), extent // 2)
    sharp = yield from _richardson_lucy(observed, known, clipped, spectrum, _floor(observed, near, extent))
    sharp -= BLACK
    explained = filtered(sharp, spectrum)
    if bounded:
        sharp, explained = sharp.clamp(max=1), explained.clamp(max=1)
    if linear:
        sharp, explained = to_stored(sharp.clamp(min=0)), to_stored(explained)
    # Near lights, what even this estimate cannot explain, such as a flare, would ring if it were deblurred.
    rest = stored - explained[..., :height, :width]
    misfit = box_mean(rest.square().mean(1), 4) / ((ROUGH_MISFIT if rough else MISFIT) * noise) ** 2
    doubt = misfit.square() * (1 if rough else near[:, :height, :width])
    return filtered(sharp, spectrum)[..., :height, :width] + rest / (1 + doubt)


def _floor(observed: Tensor, near: Tensor, extent: int) -> Tensor:
    """The logarithm of the darkest that each pixel may get. Beside a light it is held up, which forbids a dark halo."""
    darkest = torch.from_numpy(ndimage.minimum_filter(box_mean(observed[0], 1).numpy(), (1, extent, extent)))
    share = DARKEST + (DARKEST_BY_LIGHTS - DARKEST) * near
    return ((darkest - BLACK).clamp(min=0) * share + 0.9 * BLACK).log()


def _richardson_lucy(
    observed: Tensor, known: Tensor, clipped: Tensor | None, spectrum: Tensor, floor: Tensor
) -> Job[Tensor]:
    """With momentum, a little total variation, and clipped pixels as lower bounds (after Whyte et al. 2014)."""
    adjoint = spectrum.conj().resolve_conj()
    logarithm = ahead = observed.log()
    for step in range(STEPS):
        yield Progress(STAGE, step / STEPS)
        sharp = ahead.exp()
        excess = (observed / filtered(sharp, spectrum).clamp_(min=BLACK / 2)).sub_(1).mul_(known)
        if clipped is not None:
            excess.sub_(excess.clamp(max=0).mul_(clipped))
        factor = filtered(excess, adjoint).add_(_flattening(sharp), alpha=SMOOTHING).add_(1).clamp_(0.3, 3)
        logarithm, earlier = factor.log_().add_(ahead).clamp_(min=floor).clamp_(max=6), logarithm
        ahead = torch.lerp(logarithm, earlier, -step / (step + 3))
    return logarithm.exp()


def _flattening(image: Tensor) -> Tensor:
    """The descent direction of the total variation."""
    down, across = image.roll(-1, -2).sub_(image), image.roll(-1, -1).sub_(image)
    scale = torch.addcmul(down * down, across, across).add_(image, alpha=4e-4).rsqrt_()
    down, across = down.mul_(scale), across.mul_(scale)
    return (down - down.roll(1, -2)).add_(across).sub_(across.roll(1, -1))
