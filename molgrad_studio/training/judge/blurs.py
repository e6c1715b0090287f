"""The blurs of the judge's scenes. Each is centred, so that it moves nothing."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.camera.tidying import centred
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf import kernels
from molgrad_studio.psf.moments import transformed

LONGEST = 40  # pixels; a longer blur is judged at a reduced size, but must be known for too long
TOO_LONG_SHARE = 0.08


@dataclass(frozen=True, slots=True)
class SceneBlur:
    kernel: Array
    moved: bool  # by a movement, and not by the lens

    def varied(self, random: np.random.Generator) -> "SceneBlur":
        """As it might be elsewhere in the same photo."""
        factor = min(np.exp(random.normal(0, 0.3)), 80 / max(self.kernel.shape))
        return SceneBlur(centred(transformed(self.kernel, factor, random.normal(0, 12))), self.moved)


NO_BLUR = SceneBlur(np.ones((1, 1), np.float32), False)


def random_blur(random: np.random.Generator, moved: bool | None = None) -> SceneBlur:
    moved = bool(random.random() < 0.55) if moved is None else moved
    too_long, kind = random.random() < TOO_LONG_SHARE, random.random()
    if not moved:
        if kind < 0.22:
            return SceneBlur(kernels.gaussian_kernel(0.8 * 3.5 ** random.random()), False)
        return SceneBlur(_bokeh(random.uniform(14, 30) if too_long else 1.4 * 10 ** random.random(), random), False)
    length = random.uniform(LONGEST, 80) if too_long else 3.5 + (LONGEST - 3.5) * random.random() ** 1.4
    return SceneBlur(
        _smoothed(_shake(length, random) if kind < 0.55 else _sweep(length, random), random.random()), True
    )


def _shake(length: float, random: np.random.Generator) -> Array:
    shake = kernels.shake_kernel(length, int(random.integers(2**31)))
    if random.random() < 0.4:  # a hand often rests somewhere, which gives a bright head and a faint tail
        head = np.unravel_index(random.choice(shake.size, p=shake.ravel() / shake.sum()), shake.shape)
        distance = np.hypot(*(np.indices(shake.shape) - np.reshape(head, (2, 1, 1))))
        shake = shake * (1 + random.uniform(2, 12) * np.exp(-distance / random.uniform(1, 4)))
    return shake


def _sweep(length: float, random: np.random.Generator) -> Array:
    """A short exposure's path: nearly straight, and often speeding up. Flickering light breaks it into ghosts."""
    time = np.linspace(-0.5, 0.5, int(random.integers(7, 16)) if random.random() < 0.15 else 8 * int(length))
    bend, speeding = random.normal(0, (0.3, 0.45)) * (random.random() < 0.6)
    heading = (
        np.pi * random.integers(2) / 2 + random.normal(0, 0.2) if random.random() < 0.3 else random.uniform(0, np.pi)
    )
    path = (length - 1) * (time + complex(speeding, bend) * time**2) * np.exp(1j * heading)
    path -= path.mean()
    return kernels.trace_path(path.imag, path.real, np.ones_like(time))


def _bokeh(radius: float, random: np.random.Generator) -> Array:
    """A real lens's disc is a little oval, brighter at the rim or in the middle, and soft-edged."""
    reach = int(1.2 * radius) + 2
    down, across = np.indices((2 * reach + 1,) * 2) - reach
    distance = np.hypot(down + random.normal(0, 0.07) * across, across * np.exp(random.normal(0, 0.07)))
    if random.random() < 0.25:  # the blades of its aperture
        distance *= 1 + 0.04 * np.cos(random.integers(5, 10) * np.arctan2(down, across) + random.uniform(0, 7))
    disc = np.clip(radius + 0.5 - distance, 0, 1) * np.exp(random.normal(0, 0.4) * (distance / radius).clip(0, 2) ** 2)
    return _smoothed(disc, random.uniform(0, 0.8 + 0.06 * radius))


def _smoothed(kernel: Array, sigma: float) -> Array:
    return centred(kernels.as_kernel(ndimage.gaussian_filter(np.pad(kernel, 3), sigma)))
