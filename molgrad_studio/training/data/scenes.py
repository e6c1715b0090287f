"""The sharp patches that training pairs are made from."""

import math
import string

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from torch import Tensor

from molgrad_studio.imaging.arrays import quantise, to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, gradient_power
from molgrad_studio.numerics.tensors import shape_of, to_tensor
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.camera import through_jpeg
from molgrad_studio.training.data.photos import StoredPhoto

# Shares of the patches for a camera: signs and pages; photos at full size, which are softer than reduced ones; stars.
LETTERED, ENLARGED, STARRY = 0.09, 0.12, 0.03


def random_scene(photos: list[StoredPhoto], config: TrainingConfig, side: int, random: np.random.Generator) -> Tensor:
    """A periodic patch, 1 x 3 x side x side."""
    pixels = _detailed_crop(photos, side, random) / np.float32(255)
    if config.collage and random.random() < config.collage:
        pixels = _collage(pixels, photos, random)
    kind = random.random() if config.goal == "camera" and config.augment else 1
    if kind < LETTERED:
        return to_tensor(lettering(pixels, random))
    if kind < LETTERED + ENLARGED:
        pixels = _enlarged(pixels, random.uniform(1.2, 2))
    elif kind < LETTERED + ENLARGED + STARRY:
        pixels = night_sky(pixels, random)
    return make_periodic(to_tensor(_augment(pixels, random) if config.augment else pixels))


def _detailed_crop(photos: list[StoredPhoto], side: int, random: np.random.Generator) -> Array:
    """One of three crops, by their amount of detail: sky teaches little."""
    crops = [photos[random.integers(len(photos))].crop(side, random) for _ in range(3)]
    detail = np.array([np.diff(crop[::2, ::2, 1].astype(np.float32)).std() + 0.5 for crop in crops], np.float64)
    return crops[int(random.choice(3, p=detail / detail.sum()))]


def _collage(pixels: Array, photos: list[StoredPhoto], random: np.random.Generator) -> Array:
    """Lay pieces of other photos over a crop. A small set of photos is short of outlines, bars and stripes."""
    side = len(pixels)
    rows, columns = np.indices((side, side)) - random.uniform(0, side, (2, 1, 1))
    for _ in range(random.integers(1, 4)):
        angle = random.normal(0, 0.04) if random.random() < 0.4 else random.uniform(0, math.pi)
        along = rows * math.cos(angle) + columns * math.sin(angle)
        across = columns * math.cos(angle) - rows * math.sin(angle)
        depth = along + random.normal(0, 8) + random.choice([0, random.normal(0, 0.02)]) * across**2
        if random.random() < 0.6:
            period = random.uniform(4, 20) if random.random() < 0.4 else 4 * side
            depth = random.uniform(0.4, min(period / 3, 8)) - np.abs((depth + period / 2) % period - period / 2)
        depth = np.minimum(depth, random.uniform(4, side) - np.abs(across))
        cover = np.clip(0.5 + depth / random.uniform(1, 2), 0, 1)[..., None].astype(np.float32)
        piece = photos[random.integers(len(photos))].crop(side, random) / np.float32(255)
        pixels = pixels + cover * (piece - pixels)
    return pixels


def lettering(pixels: Array, random: np.random.Generator) -> Array:
    """Lines of random letters that wrap around: on white or grey paper, or on the crop's mean colour."""
    side, size = len(pixels), int(random.integers(9, 40))
    canvas = Image.new("L", (3 * side, 3 * side))
    font, lines = ImageFont.load_default(size), max(1, round(side / size / random.uniform(1.1, 2)))
    for line in range(lines):
        text = "".join(random.choice(list(string.ascii_lowercase * 2 + string.printable[:62] + " " * 16), side))
        text = text[: 4 * side // size]
        while len(text) > 1 and font.getlength(text) > side:
            text = text[:-1]
        place = side + random.uniform(0, side), side + line * side / lines
        ImageDraw.Draw(canvas).text(place, text, 255, font, stroke_width=int(size > 20 and random.random() < 0.3))
    cover = np.asarray(canvas).reshape(3, side, 3, side).max((0, 2))[..., None] / np.float32(255)
    kind = random.random()
    ink = np.full(3, random.uniform(0, 0.25))
    if kind < 0.7:
        paper = np.full(3, min(1, random.uniform(0.65, 1.3)))
    else:
        paper, ink = pixels.mean((0, 1)), random.random(3) if kind < 0.85 else 1 - ink
    page = paper + np.rot90(cover, random.choice([0, 0, 1])) * (ink - paper)
    return page.astype(np.float32)


def night_sky(pixels: Array, random: np.random.Generator) -> Array:
    """Many faint stars and a few bright ones, on a sky that keeps a little of the crop as haze."""
    side, count = len(pixels), int(3 * 25 ** random.random() * max(1, len(pixels) / 100))
    stars = np.zeros_like(pixels)
    rows, columns = random.integers(side, size=(2, count))
    stars[rows, columns] = 0.2 * 60 ** random.random((count, 1)) ** 2 * random.uniform(0.7, 1, (count, 3))
    stars = ndimage.gaussian_filter(stars, random.uniform(0.5, 1.1), mode="wrap", axes=(0, 1))
    haze = random.uniform(0, 0.2) * ndimage.gaussian_filter(pixels, 3, axes=(0, 1))
    return (random.uniform(0.02, 0.15) + haze + stars).clip(0, 1).astype(np.float32)


def _enlarged(pixels: Array, factor: float) -> Array:
    side = len(pixels)
    box = (0, 0, side / factor, side / factor)
    larger = Image.fromarray(quantise(pixels)).resize((side, side), Image.Resampling.BICUBIC, box)
    return np.asarray(larger) / np.float32(255)


def _augment(pixels: Array, random: np.random.Generator) -> Array:
    pixels = np.rot90(pixels[:: random.choice([1, -1])], int(random.integers(4)))
    if random.random() < 0.3:
        pixels = pixels[..., random.permutation(3)]
    grey = to_grey(pixels)[..., None]
    saturation = 0.0 if random.random() < 0.08 else random.uniform(0.3, 1)
    pixels = (grey + saturation * (pixels - grey)) ** math.exp(random.uniform(-0.4, 0.2)) * random.uniform(0.8, 1.15)
    if random.random() < 0.65:  # most photos have been through JPEG, which halves the resolution of colour
        return through_jpeg(pixels, int(random.integers(88, 100)))
    return pixels.clip(0, 1).astype(np.float32)


def make_periodic(patch: Tensor) -> Tensor:
    """Remove the smooth part that makes opposite edges differ (Moisan's decomposition), lest the seam be learned."""
    jumps = torch.zeros_like(patch)
    for axis in (-1, -2):
        jump = patch.select(axis, 0) - patch.select(axis, -1)
        jumps.select(axis, 0).add_(jump)
        jumps.select(axis, -1).sub_(jump)
    inverse = 1 / gradient_power(shape_of(patch), patch)
    inverse[0, 0] = 0
    return (patch - filtered(jumps, inverse)).clamp(0, 1)
