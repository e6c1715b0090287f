"""Grey periodic scenes of one or two layers, each sharp or with a blur of its own, as a camera would store them."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image
from scipy import fft, ndimage

from molgrad_studio.estimation.crop import reduced
from molgrad_studio.imaging.arrays import quantise, to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.training.data.camera import add_lights, random_tone_curve, through_jpeg
from molgrad_studio.training.data.patterns import KINDS, pattern_cover, with_grain, with_pattern
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.data.scenes import lettering, make_periodic
from molgrad_studio.training.judge.blurs import NO_BLUR, SceneBlur, random_blur

SHARP_SHARE, LAYERED_SHARE, STARRY_SHARE = 0.27, 0.62, 0.08


@dataclass(frozen=True, slots=True)
class Scene:
    sharp: Array
    clean: Array  # blurred, but without noise, JPEG or lamps: what a candidate's true gain is measured on
    observed: Array
    blurs: tuple[SceneBlur, SceneBlur]  # of the back and the front
    cover: Array  # how much of each pixel the front has


def random_scene(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Scene:
    starry, layered = random.random() < STARRY_SHARE, random.random() < LAYERED_SHARE
    linear = bool(starry or random.random() < 0.65)
    tone, occludes = random_tone_curve(linear, random), random.random() < 0.6
    behind = NO_BLUR if random.random() < SHARP_SHARE else random_blur(random)
    before = _second_blur(behind, occludes, random) if layered else behind
    dimming = 0.003 * 100 ** random.random() if starry else 1
    back = dimming * tone.to_light(_layer(photos, side, random)) + (_stars(side, random) if starry else 0)
    lamps = add_lights(back[..., None], random)[..., 0] if linear else back
    light, blurred, cover = back, _convolve(back, behind.kernel), np.zeros_like(back)
    lit = blurred if np.array_equal(lamps, back) else _convolve(lamps, behind.kernel)
    if layered:
        if occludes:
            front, cover = dimming**0.5 * tone.to_light(_layer(photos, side, random)), _silhouette(side, random)
            light = back + cover * (front - back)
            front, cover = _convolve(cover * front, before.kernel), _convolve(cover, before.kernel)
        else:  # one surface, whose blur changes gradually
            cover = _outline(side, random, random.uniform(30, 120))
            front = cover * _convolve(back, before.kernel)
        blurred, lit = (front + (1 - cover) * picture for picture in (blurred, lit))
    stored = np.stack([tone.to_stored(picture) for picture in (light, blurred, lit)]).astype(np.float32)
    stored[2] += _noise(stored[2], random)
    if random.random() < 0.35:  # a camera sharpens the photo that should have been taken, too
        radius = random.uniform(0.6, 1.6)
        stored += random.uniform(0.1, 1) * (stored - ndimage.gaussian_filter(stored, (0, radius, radius), mode="wrap"))
    sharp, clean, observed = stored.clip(0, 1)
    compressed = random.random() < 0.5
    observed = through_jpeg(observed, int(random.integers(72, 99))) if compressed else quantise(observed) / 255
    return Scene(sharp, clean, observed.astype(np.float32), (behind, before), cover.clip(0, 1))


def _second_blur(first: SceneBlur, occludes: bool, random: np.random.Generator) -> SceneBlur:
    if first is NO_BLUR:
        return random_blur(random)
    if random.random() < (0.4 if occludes else 0.1):
        return NO_BLUR
    if random.random() < (0.3 if occludes else 0.85):
        return first.varied(random)
    return random_blur(random, first.moved == (random.random() < 0.85))


def _layer(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Array:
    kind, grey = random.random(), _focused_crop(photos, side, random)
    if random.random() < 0.3:
        mirrored = Image.fromarray(np.pad(grey, side // 4, "reflect")).rotate(
            random.uniform(0, 90), Image.Resampling.BICUBIC
        )
        grey = np.asarray(mirrored)[side // 4 :, side // 4 :][:side, :side].clip(0, 1)
    elif random.random() < 0.25:  # far away, with detail down to the pixel
        grey = reduced(
            np.block([[grey, _focused_crop(photos, side, random)], [grey[::-1].T, grey[::-1, ::-1]]]), 0.5
        ).clip(0, 1)
    if kind < 0.09:
        grey = to_grey(lettering(np.repeat(grey[..., None], 3, 2), random))
    elif kind < 0.37:
        grey = with_pattern(grey, str(random.choice(KINDS, p=(0.5, 0.3, 0.2))), 5 * 8 ** random.random(), random)
    elif kind < 0.43:
        grey = with_grain(grey, random)
    elif kind < 0.5:  # a wall or the ground, seen at a slant
        squeezed = Image.fromarray(np.vstack([grey, grey[::-1], _focused_crop(photos, side, random)]))
        box = 0, 0, side, side * random.uniform(1.5, 3)
        grey = np.asarray(squeezed.resize((side, side), Image.Resampling.HAMMING, box)).clip(0, 1)
    if random.random() < 0.45:  # at full size, even a good photo is softer than a reduced one
        grey = ndimage.gaussian_filter(grey, random.uniform(0.3, 0.85))
    grey = np.rot90(grey[:: random.choice([1, -1])], int(random.integers(4))) ** float(
        np.exp(random.uniform(-0.4, 0.5))
    )
    if random.random() < 0.25:  # haze, or a dark frame
        contrast = random.uniform(0.15, 1)
        grey = contrast * grey + (1 - contrast) * random.random() ** 2
    grey = grey * random.uniform(0.8, 1.2)
    return make_periodic(torch.from_numpy(grey.astype(np.float32))).numpy()


def _stars(side: int, random: np.random.Generator) -> Array:
    """Or a town's lights. Many are far brighter than white, so their trails are bright curves that look sharp."""
    count, brightest = int(5 * 40 ** random.random()), 3 * 200 ** random.random()
    stars, (rows, columns) = np.zeros((side, side), np.float32), random.integers(side, size=(2, count))
    stars[rows, columns] = brightest / 100 ** random.random(count) ** random.uniform(0.4, 1.2)
    sky: Array = 0.001 * 20 ** random.random() + ndimage.gaussian_filter(stars, random.uniform(0.6, 1.7), mode="wrap")
    return sky


def _silhouette(side: int, random: np.random.Generator) -> Array:
    """A blob, a fence or blinds, or a few poles."""
    kind = random.random()
    if kind < 0.55:
        return _outline(side, random, 1)
    if kind < 0.75:
        pattern = pattern_cover(str(random.choice(KINDS[1:])), (side, side), 12 * 8 ** random.random(), random)
        return (2 * pattern).clip(0, 1)
    cover, (rows, columns) = np.zeros((side, side), np.float32), np.indices((side, side), np.float32)
    for _ in range(random.integers(1, 4)):
        angle = np.pi * (random.integers(2) / 2 + random.normal(0, 0.02) if random.random() < 0.6 else random.random())
        row, column = random.uniform(0, side, 2).tolist()
        distance = np.abs((rows - row) * math.cos(angle) + (columns - column) * math.sin(angle))
        cover = np.maximum(cover, (1.5 * 45 ** random.random() - distance).clip(0, 1))
    return cover


def _focused_crop(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Array:
    """The sharpest of three, lest a photo's own soft background be taught as sharp."""

    def fineness(grey: Array) -> float:
        return float(np.diff(grey, 2).std() / (np.diff(grey[:, ::4]).std() + 0.02))

    crops = (photos[random.integers(len(photos))].crop(side, random) for _ in range(3))
    chosen = max(crops, key=lambda crop: fineness(crop[::4, :, 1] / np.float32(255)))
    grey: Array = chosen @ (random.dirichlet([1.5, 3, 0.7]) / 255).astype(np.float32)
    return grey


def _outline(side: int, random: np.random.Generator, softness: float) -> Array:
    """From 0 to 1: a random blob whose edge is about `softness` pixels wide."""
    frequencies = np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side)) * 128 + 1
    height = fft.irfft2(fft.rfft2(random.standard_normal((side, side))) / frequencies ** random.uniform(3, 5))
    height -= np.quantile(height[::4, ::4], random.uniform(0.25, 0.75))
    cover: Array = np.clip(0.5 + height / (softness * 1.4 * np.diff(height).std()), 0, 1)
    return cover.astype(np.float32)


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
