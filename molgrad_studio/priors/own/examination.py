"""Testing a user's denoiser against the theorem. A test can disprove a condition, but never prove one."""

import math
from contextlib import suppress
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.errors import ModelError
from molgrad_studio.numerics.jacobian import Jacobian, extreme_directions
from molgrad_studio.numerics.power_iteration import ImageMap
from molgrad_studio.numerics.reductions import norm, total
from molgrad_studio.priors.conditions import Condition, Standing
from molgrad_studio.priors.own.denoiser import OwnDenoiser
from molgrad_studio.priors.steepest import climb
from molgrad_studio.runtime.jobs import Job, as_part

STAGE = "Testing your prior"
SYMMETRIC, MONOTONE = "A symmetric Jacobian (D is a gradient)", "A monotone D (ψ is convex)"
ASCENT_STEPS = 20
# How far from 0 rounding may take either measure. Differences are much rougher than autograd.
TOLERANCE, TOLERANCE_BY_DIFFERENCES = 2e-3, 0.1


@dataclass(frozen=True, slots=True)
class Examination:
    conditions: tuple[Condition, ...]
    lipschitz: float


def examine(denoise: OwnDenoiser, image: Tensor) -> Job[Examination]:
    """At the image with noise of the denoiser's level, which is what it will meet."""
    noisy = image + denoise.level * torch.randn(image.shape, generator=torch.Generator().manual_seed(1)).to(image)
    jacobian = _jacobian_at(denoise, noisy, denoise.level)
    tolerance = TOLERANCE if jacobian.is_exact else TOLERANCE_BY_DIFFERENCES
    flattest, _ = yield from as_part(extreme_directions(jacobian.symmetric_part, noisy), 0, 0.3, STAGE)
    least = total(flattest * jacobian.times(flattest))
    lipschitz = yield from as_part(_largest_slope(denoise, jacobian, noisy, denoise.level), 0.3, 1, STAGE)
    if denoise.has_potential:
        symmetric = Condition(SYMMETRIC, Standing.CONSTRUCTION, "D is taken as the gradient of your potential")
    else:
        asymmetry = jacobian.asymmetry()
        symmetric = _tested(SYMMETRIC, asymmetry <= tolerance, f"‖J − Jᵀ‖ is {asymmetry:.2g} of ‖J‖")
    monotone = _tested(MONOTONE, least >= -tolerance * lipschitz, f"the least slope found is {least:.3g}")
    return Examination((symmetric, monotone), lipschitz)


def largest_slope(denoise: ImageMap, image: Tensor, level: float) -> Job[float]:
    """L̂_D of any map: at one image, and by ascent from it."""
    return _largest_slope(denoise, _jacobian_at(denoise, image, level), image, level)


def _largest_slope(denoise: ImageMap, jacobian: Jacobian, image: Tensor, level: float) -> Job[float]:
    stretch = jacobian.gram if jacobian.is_exact else jacobian.times
    directions = yield from as_part(extreme_directions(stretch, image), 0, 0.5)
    slope = max(norm(jacobian.times(direction)) for direction in directions)
    if jacobian.is_exact:
        with suppress(RuntimeError):  # some operations cannot be differentiated once more
            (witness,) = yield from as_part(climb(denoise, image, level, ASCENT_STEPS), 0.5, 1)
            slope = max(slope, witness.slope)
    return slope


def _jacobian_at(denoise: ImageMap, image: Tensor, level: float) -> Jacobian:
    with torch.no_grad():
        if not math.isfinite(norm(denoise(image))):
            raise ModelError("Your prior gave values that are NaN or infinite.")
    return Jacobian.of(denoise, image, level)


def _tested(name: str, passed: bool, numbers: str) -> Condition:
    if passed:
        return Condition(name, Standing.ESTIMATE, f"tested at this image only: {numbers}")
    return Condition(name, Standing.VIOLATED, numbers)
