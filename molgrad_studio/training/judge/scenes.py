"""Grey periodic scenes of one or two layers, each sharp or with a blur of its own, as a camera would store them."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import fft, ndimage

from molgrad_studio.estimation.kernel_step import centred
from molgrad_studio.imaging.arrays import quantise, to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.psf import kernels
from molgrad_studio.training.camera import add_lights, random_tone_curve, through_jpeg
from molgrad_studio.training.patterns import KINDS, with_pattern
from molgrad_studio.training.photos import StoredPhoto
from molgrad_studio.training.scenes import lettering, make_periodic

LONGEST = 36  # pixels; a longer blur is judged at a reduced size
NO_BLUR = np.ones((1, 1), np.float32)


@dataclass(frozen=True, slots=True)
class Scene:
    sharp: Array
    clean: Array  # blurred, but without noise, JPEG or lamps: what a candidate's true gain is measured on
    observed: Array
    blurs: tuple[Array, ...]  # of its layers
    linear: bool  # whether they acted in linear light


def random_blur(random: np.random.Generator) -> Array:
    kind = random.random()
    if kind < 0.3:
        return _bokeh(1.2 * 12 ** random.random(), random)
    if kind < 0.66:
        shake = kernels.shake_kernel(random.uniform(4, LONGEST), int(random.integers(2**31)))
        if random.random() < 0.4:  # a hand often rests somewhere, which gives a bright head and a faint tail
            head = np.unravel_index(random.choice(shake.size, p=shake.ravel() / shake.sum()), shake.shape)
            distance = np.hypot(*(np.indices(shake.shape) - np.reshape(head, (2, 1, 1))))
            shake = shake * (1 + random.uniform(2, 12) * np.exp(-distance / random.uniform(1, 4)))
        return _smoothed(shake, random.uniform(0, 1))
    if kind < 0.84:
        return _smoothed(kernels.motion_kernel(random.uniform(3, LONGEST), random.uniform(0, 180)), random.random())
    return kernels.gaussian_kernel(0.7 * 4 ** random.random())


def random_scene(photos: list[StoredPhoto], side: int, random: np.random.Generator, sharp_share: float) -> Scene:
    """`sharp_share` is the chance that a layer has no blur."""
    linear, layout = bool(random.random() < 0.7), random.random()
    tone = random_tone_curve(linear, random)
    blurs = tuple(NO_BLUR if random.random() < sharp_share else random_blur(random) for _ in range(1 + (layout < 0.45)))
    back = tone.to_light(_layer(photos, side, random))
    lamps = add_lights(back[..., None], random)[..., 0] if linear else back
    light, blurred, lit = back, _convolve(back, blurs[0]), _convolve(lamps, blurs[0])
    if layout < 0.45:
        occludes = layout < 0.33  # else one surface, whose blur changes gradually
        cover = _outline(side, random, 1 if occludes else random.uniform(20, 60))
        if occludes:
            front = tone.to_light(_layer(photos, side, random))
            light = back + cover * (front - back)
            front, cover = _convolve(cover * front, blurs[1]), _convolve(cover, blurs[1])
        else:
            front = cover * _convolve(back, blurs[1])
        blurred, lit = (front + (1 - cover) * picture for picture in (blurred, lit))
    stored = np.stack([tone.to_stored(picture) for picture in (light, blurred, lit)]).astype(np.float32)
    stored[2] += _noise(stored[2], random)
    if random.random() < 0.35:  # a camera sharpens the photo that should have been taken, too
        radius = random.uniform(0.6, 1.6)
        stored += random.uniform(0.1, 1) * (stored - ndimage.gaussian_filter(stored, (0, radius, radius), mode="wrap"))
    sharp, clean, observed = stored.clip(0, 1)
    compressed = random.random() < 0.5
    observed = through_jpeg(observed, int(random.integers(72, 99))) if compressed else quantise(observed) / 255
    return Scene(sharp, clean, observed.astype(np.float32), blurs, linear)


def _layer(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Array:
    kind, grey = random.random(), _focused_crop(photos, side, random)
    if kind < 0.05:
        grey = to_grey(lettering(np.repeat(grey[..., None], 3, 2), random))
    elif kind < 0.2:
        grey = with_pattern(grey, str(random.choice(KINDS)), 4 * 8 ** random.random(), random)
    if random.random() < 0.4:  # at full size, even a good photo is softer than a reduced one
        grey = ndimage.gaussian_filter(grey, random.uniform(0.3, 0.8))
    grey = np.rot90(grey[:: random.choice([1, -1])], int(random.integers(4))) ** np.exp(random.uniform(-0.4, 0.5))
    if random.random() < 0.2:  # haze, or a dark frame
        contrast = random.uniform(0.2, 1)
        grey = contrast * grey + (1 - contrast) * random.random() ** 2
    grey = grey * random.uniform(0.8, 1.2)
    return make_periodic(torch.from_numpy(grey.astype(np.float32))).numpy()


def _focused_crop(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Array:
    """The sharpest of three, lest a photo's own soft background be taught as sharp."""

    def fineness(grey: Array) -> float:
        return float(np.diff(grey, 2).std() / (np.diff(grey[:, ::4]).std() + 0.02))

    crops = (to_grey(photos[random.integers(len(photos))].crop(side, random)) / 255 for _ in range(3))
    return max(crops, key=fineness)


def _outline(side: int, random: np.random.Generator, softness: float) -> Array:
    """From 0 to 1: a random blob whose edge is about `softness` pixels wide."""
    frequencies = np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side)) * 128 + 1
    height = fft.irfft2(fft.rfft2(random.standard_normal((side, side))) / frequencies ** random.uniform(3, 5))
    height -= np.quantile(height[::4, ::4], random.uniform(0.25, 0.75))
    cover: Array = np.clip(0.5 + height / (softness * 1.4 * np.diff(height).std()), 0, 1)
    return cover.astype(np.float32)


def _bokeh(radius: float, random: np.random.Generator) -> Array:
    """A real lens's disc is a little oval, brighter at the rim or in the middle, and soft-edged."""
    reach = int(1.2 * radius) + 2
    down, across = np.indices((2 * reach + 1,) * 2) - reach
    distance = np.hypot(down + random.normal(0, 0.06) * across, across * np.exp(random.normal(0, 0.06)))
    disc = np.clip(radius + 0.5 - distance, 0, 1) * np.exp(random.normal(0, 0.4) * (distance / radius) ** 2)
    return _smoothed(disc, random.uniform(0, 0.9))


def _smoothed(kernel: Array, sigma: float) -> Array:
    return centred(kernels.as_kernel(ndimage.gaussian_filter(np.pad(kernel, 2), sigma)))


def _convolve(light: Array, kernel: Array) -> Array:
    shape = light.shape[0], light.shape[1]
    blurred: Array = light if kernel.size == 1 else fft.irfft2(fft.rfft2(light) * kernel_otf(kernel, shape).numpy())
    return blurred


def _noise(stored: Array, random: np.random.Generator) -> Array:
    """From next to none, as in a reduced photo, to that of a high ISO."""
    values = random.standard_normal(stored.shape, np.float32)
    if random.random() < 0.6:
        values = ndimage.gaussian_filter(values, random.uniform(0.4, 1.1), mode="wrap")
    level = 0.0007 * 30 ** random.random() * ((stored + 0.1) / 0.55) ** -random.uniform(-0.1, 0.7)
    noise: Array = level * values / values.std()
    return noise
