"""Blur that acted in linear light, and lights brighter than white.

Neither fits the model y = A v. A rough nonlinear estimate shows by how much, and that much is taken out of y before the
solve. The solve then sees a frozen y, so the theorem is untouched.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.imaging.clipped import CLIPPED, find_lights
from molgrad_studio.imaging.colour.transfer import LINEAR, TransferCurve
from molgrad_studio.numerics.neighbourhoods import box_mean, dilate, gradients, gradients_adjoint, minimum_filter
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.operators.varying import Blurring
from molgrad_studio.runtime.jobs import Job, Progress, in_turn

STAGE = "Preparing"
STEPS = 12  # more would shrink lights further, but make any error in the kernel ring
STRONG_NOISE = 0.04  # more than a camera's. The estimate would amplify it, and the curve turn that into darkness.
BLACK = 0.01  # keeps ratios sane in the shadows
BRIGHTEST = 400.0  # times white
MISFIT, ROUGH_MISFIT = 1.5, 0.3  # times the noise
DARKEST, DARKEST_BY_LIGHTS = 0.1, 0.9  # times the darkest pixel within the kernel's reach
SMOOTHING = 0.015


@dataclass(frozen=True, slots=True)
class Lighting:
    """How the light of a scene became the values of a photo."""

    curve: TransferCurve = LINEAR  # to the light in which the blur acted; LINEAR if it acted on the stored values
    white: float | None = 1.0  # the value at which lights were clipped; None takes every value as it is
    rough: bool = False  # the kernel fits only parts of the scene, so what it cannot explain is dropped everywhere


def correct_light(
    stored: Tensor, known: Tensor, blur: Blurring, extent: int, noise: float, lighting: Lighting
) -> Job[Tensor]:
    """A periodic image as the kernel would have blurred it on the stored values, had no light exceeded white.

    `known` (H x W booleans) says which pixels were observed, and `extent` is the kernel's size.
    """
    curve, white = lighting.curve, lighting.white or 1.0
    lights = None if lighting.white is None else _clipped_lights(stored, known, extent, white)
    if lights is None and curve.is_linear:
        return stored
    brightest = float(curve.to_light(np.float32(white)))
    ceiling = max(float(curve.to_light(stored.max())), brightest) + BLACK
    near = None if lights is None else box_mean(dilate(lights.amax(1), extent), extent // 2)

    def estimate(channel: int) -> Job[tuple[Tensor, Tensor]]:
        """The estimate's blur on the stored values, and what it cannot explain. One channel stays in the cache."""
        seen, clipped = stored[:, channel], None if lights is None else lights[:, channel]
        quiet = seen if noise <= STRONG_NOISE else box_mean(seen, 1).lerp(seen, (STRONG_NOISE / noise) ** 2)
        observed = curve.to_light(quiet).clamp(min=0) + BLACK
        highest = torch.full_like(seen, ceiling)
        if near is not None:
            highest.masked_fill_(near > 0, BRIGHTEST * brightest)
        limits = _darkest(observed, near, extent).log(), highest.log_()
        sharp = (yield from _richardson_lucy(observed, known, clipped, blur, limits)) - BLACK
        explained = blur.forward(sharp)
        if lights is not None:
            sharp, explained = sharp.clamp(max=brightest), explained.clamp(max=brightest)
        return blur.forward(curve.to_stored(sharp.clamp(min=0))), seen - curve.to_stored(explained)

    estimates = yield from in_turn([estimate(channel) for channel in range(stored.shape[1])])
    blurred, rest = (torch.stack(parts, 1) for parts in zip(*estimates, strict=True))
    # Near lights, what even this estimate cannot explain, such as a flare, would ring if it were deblurred.
    reach = 1.0 if lighting.rough else near
    if reach is None:
        return blurred + rest
    misfit = box_mean(rest.square().mean(1) * known, 4) / ((ROUGH_MISFIT if lighting.rough else MISFIT) * noise) ** 2
    return blurred + rest / (1 + misfit.square() * reach)


def _clipped_lights(stored: Tensor, known: Tensor, extent: int, white: float) -> Tensor | None:
    """1 at each value that is only a lower bound."""
    if not bool((stored > CLIPPED * white).any()):
        return None
    lights = find_lights(to_pixels(stored * known), extent, white)
    return to_tensor(lights).to(stored) if lights.any() else None


def _darkest(observed: Tensor, near: Tensor | None, extent: int) -> Tensor:
    """The darkest that each pixel may get. Beside a light it is held up, which forbids a dark halo."""
    around = minimum_filter(box_mean(observed, 1), extent)
    share = DARKEST if near is None else DARKEST + (DARKEST_BY_LIGHTS - DARKEST) * near
    return (around - BLACK).clamp(min=0) * share + 0.9 * BLACK


def _richardson_lucy(
    observed: Tensor, known: Tensor, lights: Tensor | None, blur: Blurring, log_limits: tuple[Tensor, Tensor]
) -> Job[Tensor]:
    """With momentum, a little total variation, and clipped lights as lower bounds (after Whyte et al. 2014)."""
    logarithm = ahead = observed.log()
    for step in range(STEPS):
        yield Progress(STAGE, step / STEPS)
        sharp = ahead.exp()
        excess = (observed / blur.forward(sharp).clamp_(min=BLACK / 2)).sub_(1).mul_(known)
        if lights is not None:
            excess.sub_(excess.clamp(max=0).mul_(lights))
        factor = blur.adjoint(excess).add_(_flattening(sharp), alpha=SMOOTHING).add_(1).clamp_(0.3, 3)
        logarithm, earlier = factor.log_().add_(ahead).clamp_(*log_limits), logarithm
        ahead = torch.lerp(logarithm, earlier, -step / (step + 3))
    return logarithm.exp()


def _flattening(image: Tensor) -> Tensor:
    """The descent direction of the total variation."""
    down, across = gradients(image)
    scale = torch.addcmul(down * down, across, across).add_(image, alpha=4e-4).rsqrt_()
    return gradients_adjoint(down.mul_(scale), across.mul_(scale)).neg_()
