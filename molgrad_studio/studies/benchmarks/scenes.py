"""Sharp photos as a hand-held camera would have spoiled them. This warps pictures, and does not use the operator."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy import ndimage

from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.psf.kernels import disk_kernel
from molgrad_studio.training.data.camera import through_jpeg

MOMENTS = 200
Random = np.random.Generator


@dataclass(frozen=True, slots=True)
class SpoiledPhoto:
    sharp: Array
    observed: Array
    poses: Array | None  # 3 x moments: the shift down and across in pixels, and the roll in radians


def random_poses(size: float, degrees: float, random: Random) -> Array:
    """A smooth path whose shift spans `size` pixels, and whose roll spans `degrees`."""
    time, harmonics = np.linspace(0, 1, MOMENTS), np.arange(1, 7)[:, None]
    speed = np.exp(random.uniform(0, 1.5) * np.sin(random.uniform(3, 9) * time + random.uniform(0, 7)))
    time = np.cumsum(speed) / speed.sum()  # a hand lingers, which leaves a bright head and a faint tail
    amplitudes = random.standard_normal((3, 6, 1)) / harmonics ** random.uniform(1.2, 2.2)
    poses: Array = (amplitudes * np.cos(math.pi * harmonics * time + random.uniform(0, 7, (3, 6, 1)))).sum(1)
    poses[:2] *= size / np.ptp(poses[:2], axis=1).max()
    poses[2] *= math.radians(degrees) / np.ptp(poses[2])
    return poses - poses.mean(1, keepdims=True)


def through_path(light: Array, poses: Array) -> Array:
    """The mean of the picture at each pose."""
    picture, (height, width) = to_tensor(light.astype(np.float32)), light.shape[:2]
    down, across = torch.arange(height)[:, None] - (height - 1) / 2, torch.arange(width) - (width - 1) / 2
    total = torch.zeros_like(picture)
    for row, column, roll in poses.T.tolist():
        y = (down - row) * math.cos(roll) - (across - column) * math.sin(roll)
        x = (across - column) * math.cos(roll) + (down - row) * math.sin(roll)
        places = torch.stack([2 * x / width, 2 * y / height], -1)[None]
        total += F.grid_sample(picture, places, padding_mode="reflection", align_corners=False)
    return to_pixels(total / poses.shape[1])


def spoil(photo: Array, kind: str, random: Random) -> SpoiledPhoto:
    """`kind` is one of `KINDS`. The photo is reduced to 512 pixels on its short side."""
    image = Image.fromarray(quantise(photo)).convert("RGB")
    size = min(768, max(512, 512 * image.width // image.height)), 512
    light = SRGB.to_light(np.asarray(ImageOps.fit(image, size, Image.Resampling.LANCZOS), np.float32) / 255)
    light, blurred, poses = KINDS[kind](light, random)
    noisy = SRGB.to_stored(blurred.clip(0, 1)) + random.normal(0, 0.003 * 4 ** random.random(), blurred.shape)
    sharp = SRGB.to_stored(light.clip(0, 1)).astype(np.float32)
    return SpoiledPhoto(sharp, through_jpeg(noisy, int(random.integers(85, 98))), poses)


def spoiled_photos(folder: Path, kinds: list[str], count: int, seed: int) -> Iterator[tuple[str, SpoiledPhoto]]:
    """So many of each kind, from a folder's photos in turn."""
    photos = [path for path in sorted(list_files(folder, recursive=False)) if is_photo(path)]
    for index, kind in enumerate(kinds * count):
        yield kind, spoil(read_photo(photos[index % len(photos)]).pixels, kind, np.random.default_rng([seed, index]))


Spoiled = tuple[Array, Array, Array | None]  # the light, its blur, and the camera's poses


def _shaken(light: Array, random: Random) -> Spoiled:
    poses = random_poses(7 * 6 ** random.random(), random.uniform(0, 0.3), random)
    return light, through_path(light, poses), poses


def _shaken_as_stored(light: Array, random: Random) -> Spoiled:
    """As in a file that misstates its curve."""
    _, blurred, poses = _shaken(SRGB.to_stored(light), random)
    return light, SRGB.to_light(blurred), poses


def _far_shaken(light: Array, random: Random) -> Spoiled:
    poses = random_poses(random.uniform(40, 80), random.uniform(0, 0.6), random)
    return light, through_path(light, poses), poses


def _rolled(light: Array, random: Random) -> Spoiled:
    poses = random_poses(random.uniform(5, 24), random.uniform(0.6, 3), random)
    return light, through_path(light, poses), poses


def _hand_held(light: Array, random: Random) -> Spoiled:
    poses = random_poses(random.uniform(9, 26), 1.2 * random.random() ** 2, random)
    return light, through_path(light, poses), poses


def _lamps(light: Array, random: Random) -> Spoiled:
    return _hand_held(random.uniform(0.1, 0.5) * light + _spots(light, random.integers(6, 25), 20, random), random)


def _stars(light: Array, random: Random) -> Spoiled:
    return _hand_held(0.004 + 0.01 * light + _spots(light, random.integers(100, 400), 0.3, random) ** 1.5, random)


def _text(light: Array, random: Random) -> Spoiled:
    size, letters = int(random.integers(36, 80)), list("etaoinshrdlucmwfgypbvk0123456789" + "etaoin" + " " * 8)
    page = Image.new("L", (3 * light.shape[1], 3 * light.shape[0]), 255)
    lines = "\n".join("".join(random.choice(letters, 130)) for _ in range(page.height // size))
    ImageDraw.Draw(page).text((60, 40), lines, 0, ImageFont.load_default(size), spacing=size * random.uniform(0.2, 0.7))
    paper = np.asarray(page.rotate(random.normal(0, 3), Image.Resampling.BICUBIC, fillcolor=255).reduce(3)) / 255
    shading = np.linspace(random.uniform(0.5, 1), 1, light.shape[1])[:, None] * random.uniform(0.85, 1, 3)
    return _hand_held((0.04 + random.uniform(0.4, 0.9) * paper[..., None]) * shading, random)


def _pattern(light: Array, random: Random) -> Spoiled:
    """Bricks, blinds or a fence, through a lens that is a little soft. It did not move."""
    (rows, columns), (high, wide) = np.indices(light.shape[:2]), random.integers(8, 36, 2)
    courses, joints = rows % high < random.uniform(0.15, 0.6) * high, (columns + wide // 2 * (rows // high)) % wide < 3
    bars = (courses, courses | joints, columns % wide < random.uniform(0.2, 0.5) * wide)[random.integers(3)]
    light = np.where(bars[..., None], random.uniform(0.02, 0.7), 0.1 + random.uniform(0.05, 0.5) * light)
    return light, ndimage.gaussian_filter(light, random.uniform(0.5, 1.3), axes=(0, 1)), None


def _defocused(light: Array, random: Random) -> Spoiled:
    return light, ndimage.convolve(light, disk_kernel(random.uniform(2, 7))[..., None]), None


def _subject_moved(light: Array, random: Random) -> Spoiled:
    rows, columns = np.indices(light.shape[:2]) - (random.uniform(0.35, 0.65, 2) * light.shape[:2])[:, None, None]
    cover = (random.uniform(110, 190) - np.hypot(rows, 0.8 * columns)).clip(0, 1)[..., None] * np.ones(3)
    subject, poses = cover * light[:, ::-1], random_poses(random.uniform(8, 22), 0, random)
    blurred = through_path(subject, poses) + (1 - through_path(cover, poses)) * light
    return subject + (1 - cover) * light, blurred, None


def _spots(light: Array, count: int | np.integer, faintest: float, random: Random) -> Array:
    spots = np.zeros_like(light)
    rows, columns = (random.integers(side, size=count) for side in light.shape[:2])
    spots[rows, columns] = 8 * faintest * 30 ** random.random((count, 1)) * random.uniform(0.6, 1, (count, 3))
    return np.asarray(ndimage.gaussian_filter(spots, random.uniform(0.8, 1.5), axes=(0, 1)))


KINDS: dict[str, Callable[[Array, Random], Spoiled]] = {
    "shake": _shaken,
    "stored": _shaken_as_stored,
    "long": _far_shaken,
    "roll": _rolled,
    "lamps": _lamps,
    "stars": _stars,
    "text": _text,
    "defocus": _defocused,
    "moved": _subject_moved,
    "pattern": _pattern,
    "sharp": lambda light, random: (light, light, None),
}
