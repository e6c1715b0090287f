"""Training pairs. Each depends only on (seed, its number), so resuming and several processes need no other state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.imaging.colour.transfer import LINEAR, SRGB
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, kernel_otf
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.psf import kernels
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.light import Lighting, correct_light
from molgrad_studio.solver.problem.noise import NOISE_FLOOR, estimate_noise
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.blurs import random_camera_kernel, random_kernel
from molgrad_studio.training.data.camera import Shot, shoot
from molgrad_studio.training.data.feed import turned
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.data.scenes import random_scene
from molgrad_studio.training.data.tasks import task_of, task_sample

IDEAL_SHARE = 0.15  # of a camera's pairs have white noise and an exact kernel
SUBJECT_SHARE = 0.15  # of the others have the edge of a subject, which alone is blurred
WRONG_LIGHT_SHARE = 0.15  # of them are prepared for the wrong kind of light, as some photos will be
DEBLUR_NOISE = (0.003, 0.05)
DENOISE_NOISE = (0.03, 0.15)


@dataclass(frozen=True, slots=True)
class Batch:
    sharp: Tensor  # B x 3 x P x P
    observed: Tensor  # smaller, if it was decimated
    otf: Tensor  # B x 1 x P x (P/2 + 1)
    noise: Tensor  # B x 1 x 1 x 1
    kept: Tensor | None = None  # B x 1 x P x P booleans, for the task `MASK`
    task: int | None = None  # for the goal "general"

    @property
    def tensors(self) -> list[Tensor]:
        return [self.sharp, self.observed, self.otf, self.noise, *(() if self.kept is None else (self.kept,))]

    def with_tensors(self, tensors: Sequence[Tensor]) -> "Batch":
        sharp, observed, otf, noise, *kept = tensors
        return Batch(sharp, observed, otf, noise, kept[0] if kept else None, self.task)

    def in_orientation(self, orientation: int) -> "Batch":
        if not orientation:
            return self
        kernels = torch.fft.irfft2(self.otf, shape_of(self.sharp))
        images = (turned(part, orientation, True) for part in (self.sharp, self.observed, kernels, *self.tensors[4:]))
        sharp, observed, kernels, *kept = images
        return self.with_tensors([sharp, observed, torch.fft.rfft2(kernels), self.noise, *kept])


def make_batch(
    photos: list[StoredPhoto], config: TrainingConfig, numbers: range, side: int, blurred: bool, device: torch.device
) -> Batch:
    randoms = (np.random.default_rng([config.seed, number]) for number in numbers)
    if config.goal == "general" and blurred:
        task = task_of(numbers.start // len(numbers), side)
        samples = [task_sample(random_scene(photos, config, side, r), task, config.noise, r) for r in randoms]
    else:
        task, samples = None, [_sample(photos, config, random, side, blurred) for random in randoms]
    sharp, observed, otf, noise, *kept = (torch.cat(part).to(device) for part in zip(*samples, strict=True))
    return Batch(sharp, observed, otf, noise, kept[0] if kept else None, task)


def _sample(
    photos: list[StoredPhoto], config: TrainingConfig, random: np.random.Generator, side: int, blurred: bool
) -> tuple[Tensor, ...]:
    sharp = random_scene(photos, config, side, random)
    given = None if config.kernel is None else kernels.as_kernel(config.kernel)
    if blurred and config.goal == "camera" and random.random() > IDEAL_SHARE:
        behind = to_pixels(random_scene(photos, config, side, random)) if random.random() < SUBJECT_SHARE else None
        kernel = random_camera_kernel(random) if given is None else given
        return _camera_sample(shoot(to_pixels(sharp), kernel, random, config.noise, behind), kernel, random)
    grey = bool((sharp == sharp[:, :1]).all()) and random.random() < 0.7
    low, high = DEBLUR_NOISE if blurred else DENOISE_NOISE
    # The square root favours the higher levels, where the prior matters more.
    noise = low * (high / low) ** (random.random() ** 0.5 if blurred and config.goal == "deblur" else random.random())
    if config.noise is not None and blurred == (config.goal != "denoise"):
        noise = config.noise
    kernel = np.ones((1, 1), np.float32)
    if blurred:
        kernel = random_kernel(random) if given is None else given
    otf = kernel_otf(kernel, (side, side))
    grain = torch.from_numpy(random.standard_normal((1, 1 if grey else 3, side, side), np.float32))
    observed = filtered(sharp, otf) + noise * grain
    if config.goal == "camera":
        noise = max(noise, NOISE_FLOOR)
    return sharp, observed.clamp(0, 1) if blurred else observed, otf[None, None], torch.full((1, 1, 1, 1), noise)


def _camera_sample(shot: Shot, kernel: Array, random: np.random.Generator) -> tuple[Tensor, ...]:
    """Prepared as a photo would be, and with the noise level that would be estimated for it, not the true one."""
    sharp, pixels = shot.sharp, shot.observed
    if random.random() < 0.05:
        sharp, pixels = (np.repeat(picture[..., 1:2], 3, 2) for picture in (sharp, pixels))
    level = estimate_noise(pixels)
    if random.random() < 0.3:  # a kernel that was found with doubt raises the level
        level = max(level, NOISE_FLOOR * (1 + shot.kernel_error * random.uniform(0.3, 1)))
    observed = to_tensor(pixels)
    otf = kernel_otf(kernel, shape_of(observed))
    linear = shot.linear != (random.random() < WRONG_LIGHT_SHARE)
    known, lighting = torch.ones(shape_of(observed), dtype=torch.bool), Lighting(SRGB if linear else LINEAR)
    observed = finish(correct_light(observed, known, Convolution(otf), max(kernel.shape), level, lighting))
    return to_tensor(sharp), observed, otf[None, None], torch.full((1, 1, 1, 1), level)
