"""A simulated camera, from a sharp picture to the file that a photographer would open. Pictures are H x W x 3."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from molgrad_studio.imaging.arrays import quantise, to_grey
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.training.data.fields import blur_roughly, blur_subject

NOISE = (0.002, 0.025)  # at mid grey, in stored values
MOST_KERNEL_ERROR = 1.3
PHONE_SHARE = 0.15


@dataclass(frozen=True, slots=True)
class ToneCurve:
    """A transfer curve under the S-shaped contrast that a camera adds."""

    transfer: TransferCurve
    contrast: float = 0.0  # below 1, so that the curve keeps rising

    def to_stored(self, light: Array) -> Array:
        return self._s_curve(self.transfer.to_stored(light).clip(0, 1))

    def to_light(self, stored: Array) -> Array:
        ramp = np.linspace(0, 1, 256)
        return self.transfer.to_light(np.interp(stored, self._s_curve(ramp), ramp).astype(np.float32))

    def _s_curve(self, values: Array) -> Array:
        return values + self.contrast * values * (1 - values) * (2 * values - 1)


@dataclass(frozen=True, slots=True)
class Shot:
    sharp: Array  # what a steady, focused camera would have stored
    observed: Array
    linear: bool  # whether the blur acted in linear light, rather than on about the stored values
    kernel_error: float  # from 0 to `MOST_KERNEL_ERROR`


def shoot(
    picture: Array,
    kernel: Array,
    random: np.random.Generator,
    noise: float | None = None,
    background: Array | None = None,
) -> Shot:
    """A periodic picture, blurred by roughly `kernel`, through a camera whose settings are drawn at random.

    With a `background`, the picture becomes a subject in front of it, and only the subject is blurred.
    """
    linear = bool(random.random() < 0.75)
    tone = random_tone_curve(linear, random)
    light = tone.to_light(picture)
    if linear:
        light = add_lights(light, random)
    error = random.uniform(0, MOST_KERNEL_ERROR)
    if background is None:
        blurred = blur_roughly(light, kernel, error, random)
    else:
        light, blurred = blur_subject(light, tone.to_light(background), kernel, error, random)
    stored, phone = tone.to_stored(blurred), random.random() < PHONE_SHARE
    if noise is None:
        noise = NOISE[0] * (NOISE[1] / NOISE[0]) ** random.random() * (2 if phone else 1)
    stored = stored + noise * _sensor_noise(stored, random)
    stored = _develop(_denoised(stored, noise, random) if phone else stored, random)
    return Shot(tone.to_stored(light).astype(np.float32), stored.astype(np.float32), linear, error)


def through_jpeg(picture: Array, quality: int, subsampling: int = 2) -> Array:
    file = io.BytesIO()
    Image.fromarray(quantise(picture)).save(file, "JPEG", quality=quality, subsampling=subsampling)
    return np.asarray(Image.open(file)) / np.float32(255)


def random_tone_curve(linear: bool, random: np.random.Generator) -> ToneCurve:
    if not linear:
        return ToneCurve(TransferCurve(max(1.0, random.uniform(0.7, 1.5))))
    transfer = SRGB if random.random() < 0.6 else TransferCurve(random.uniform(1.8, 2.5))
    return ToneCurve(transfer, max(0.0, random.uniform(-0.3, 0.6)))


def add_lights(light: Array, random: np.random.Generator) -> Array:
    """What a picture shows as white was often brighter. Some scenes also get lamps and glints."""
    if random.random() < 0.25:
        light = light * (1 + random.uniform(0, 1.7) ** 2 * ((light - 0.85) / 0.15).clip(0, 1))
    if random.random() < 0.16:
        rows, columns = np.indices(light.shape[:2])
        for _ in range(random.integers(1, 6)):
            row, column = random.uniform(0.1, 0.9, 2) * light.shape[:2]
            radius = random.uniform(0.7, 3)
            spot = np.exp(-((np.hypot(rows - row, columns - column) / radius) ** 3))
            light = light + spot[..., None] * 2 * 20 ** random.random() * random.uniform(0.5, 1, 3)
    return light


def _sensor_noise(stored: Array, random: np.random.Generator) -> Array:
    """Of about unit strength: stronger in shadows, shared between channels, and spread by demosaicing."""

    def field(channels: int, smoothing: float) -> Array:
        values = random.standard_normal((*stored.shape[:2], channels))
        values = ndimage.gaussian_filter(values, (smoothing, smoothing, 0), mode="wrap")
        return values / values.std()

    smoothing = random.uniform(0.4, 1.1) if random.random() < 0.7 else 0.0
    shared = random.uniform(0, 0.9)
    noise = shared**0.5 * field(1, smoothing) + (1 - shared) ** 0.5 * field(3, smoothing) * random.uniform(0.7, 1.3, 3)
    if random.random() < 0.35:  # the coloured blotches of a high ISO
        blotches = field(3, random.uniform(1.2, 3))
        noise += random.uniform(0.2, 0.8) * (blotches - to_grey(blotches)[..., None])
    return noise * ((stored + 0.1) / 0.55) ** -random.uniform(-0.1, 0.7)


def _denoised(stored: Array, noise: float, random: np.random.Generator) -> Array:
    """As a phone does it: colour is smoothed, and faint detail is wiped away with the noise."""
    grey = to_grey(stored)[..., None]
    colour = ndimage.gaussian_filter(stored - grey, random.uniform(1, 2.5), mode="wrap", axes=(0, 1))
    detail = grey - ndimage.gaussian_filter(grey, random.uniform(0.8, 1.8), mode="wrap", axes=(0, 1))
    energy = ndimage.uniform_filter(detail**2, 3, mode="wrap", axes=(0, 1))
    return grey + colour - random.uniform(0.5, 0.9) * detail / (1 + energy / (1.5 * noise) ** 2)


def _develop(stored: Array, random: np.random.Generator) -> Array:
    """Sharpening, then JPEG or rounding to 8 bits."""
    if random.random() < 0.5:
        smooth = ndimage.gaussian_filter(to_grey(stored), random.uniform(0.6, 1.6), mode="wrap")
        stored = stored + random.uniform(0.1, 1.0) * (to_grey(stored) - smooth)[..., None]
    if random.random() < 0.75:
        return through_jpeg(stored, int(random.integers(72, 99)), int(random.choice([0, 1, 2, 2, 2])))
    return quantise(stored) / np.float32(255)
