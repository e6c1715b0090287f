"""Training pairs for the goal "general": missing pixels, plain noise, downsampling and blur."""

import numpy as np
import torch
from PIL import Image, ImageDraw
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, kernel_otf
from molgrad_studio.numerics.tensors import Shape, shape_of
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.operators.decimation import Decimation, bicubic_kernel
from molgrad_studio.operators.operator import Operator
from molgrad_studio.operators.sampling import Sampling
from molgrad_studio.psf import kernels
from molgrad_studio.training.data.blurs import random_kernel

MASK, BLUR = 0, 1  # any other task is a factor of decimation
TASKS = (2, MASK, BLUR, 4, 2, MASK, 2, MASK, 3)  # one for each batch, in turn
NOISE, NOISE_ALONE = (0.003, 0.05), (0.01, 0.22)


def task_of(batch: int, side: int) -> int:
    task = TASKS[batch % len(TASKS)]
    return 2 if task and side % task else task


def operator_of(task: int, otf: Tensor, kept: Tensor | None, shape: Shape) -> Operator:
    if kept is not None:
        return Sampling(kept)
    return Convolution(otf) if task == BLUR else Decimation(Convolution(otf), task, shape)


def task_sample(sharp: Tensor, task: int, noise: float | None, random: np.random.Generator) -> tuple[Tensor, ...]:
    """The sharp patch, the observation, the blur's spectrum, the noise level, and for `MASK` the pixels kept."""
    shape, step = shape_of(sharp), max(task, 1)
    kept = _random_mask(shape, random) if task == MASK else np.ones(shape, bool)
    low, high = NOISE_ALONE if task == MASK and kept.all() else NOISE
    noise = noise or low * (high / low) ** random.random()
    otf = kernel_otf(_random_blur(task, random), shape)
    clean = filtered(sharp, otf)[..., ::step, ::step]
    channels = 1 if bool((sharp == sharp[:, :1]).all()) and random.random() < 0.7 else 3
    observed = clean + noise * torch.from_numpy(random.standard_normal((1, channels, *shape_of(clean)), np.float32))
    observed = observed.clamp(0, 1) if random.random() < 0.3 else observed
    level, mask = torch.full((1, 1, 1, 1), noise), torch.from_numpy(kept)[None, None]
    return (
        (sharp, observed * mask, otf[None, None], level, mask)
        if task == MASK
        else (sharp, observed, otf[None, None], level)
    )


def _random_blur(task: int, random: np.random.Generator) -> Array:
    kind = random.random()
    if task == MASK:
        return np.ones((1, 1), np.float32)
    if task == BLUR or kind < 0.1:
        return random_kernel(random)
    if kind < 0.6:
        return kernels.gaussian_kernel(task * random.uniform(0.2, 0.85))
    return bicubic_kernel(task) if kind < 0.8 else kernels.as_kernel(np.ones((task, task)))


def _random_mask(shape: Shape, random: np.random.Generator) -> Array:
    """Whole, scattered, or with scratches and holes."""
    kind = random.random()
    if kind < 0.82:
        return random.random(shape) < (1 if kind < 0.3 else random.uniform(0.15, 0.85))
    canvas = Image.new("1", shape[::-1], 1)
    for _ in range(random.integers(2, 9)):
        start = random.uniform(0, shape[0], 2)
        ImageDraw.Draw(canvas).line([*start, *(start + random.normal(0, 20, 2))], 0, int(14 ** random.random()))
    return np.array(canvas)
