"""Bricks, blinds, fences and grain. Their spectra have dips and a direction, which can pass for a blur's."""

import math

import numpy as np
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array

KINDS = ("bricks", "blinds", "fence")


def pattern_cover(kind: str, shape: tuple[int, int], period: float, random: np.random.Generator) -> Array:
    """From 0 to 1: how much of each pixel the mortar, the slats or the bars cover."""
    return _pattern(kind, shape, period, random)[0]


def with_pattern(grey: Array, kind: str, period: float, random: np.random.Generator) -> Array:
    """A grey picture, more or less faded, behind a pattern."""
    cover, pieces = _pattern(kind, (grey.shape[0], grey.shape[1]), period, random)
    middle, contrast = float(grey.mean()), 0.08 * 9 ** random.random()
    behind = middle + random.random() ** 2 * (grey - middle) + random.uniform(0, 0.5) * contrast * pieces
    shade = middle + contrast * (1 if random.random() > middle else -1)
    tone = shade + random.uniform(0, 0.3) * (grey[::-1, ::-1] - middle)
    patterned: Array = (behind + cover * (tone - behind)).clip(0, 1)
    return patterned.astype(np.float32)


def with_grain(grey: Array, random: np.random.Generator) -> Array:
    """Wood, brushed metal or a road seen at a slant: sharp streaks, with a few sharp specks and lines across them."""
    side = len(grey)
    streaks = ndimage.gaussian_filter(random.standard_normal(grey.shape), (0.5, 2 * 15 ** random.random()), mode="wrap")
    streaks += random.uniform(0, 3) * ndimage.gaussian_filter(streaks, (random.uniform(1, 4), 0), mode="wrap")
    down, across = _coordinates((side, side), random)
    grain = ndimage.map_coordinates(streaks / streaks.std(), [down, across], order=1, mode="grid-wrap")
    faded = grey.mean() + random.uniform(0.05, 0.7) * (grey - grey.mean())
    return (faded * (1 + 0.02 * 8 ** random.random() * grain)).clip(0, 1).astype(np.float32)


def _coordinates(shape: tuple[int, int], random: np.random.Generator) -> tuple[Array, Array]:
    """On a flat surface that is turned, and often seen at a slant."""
    rows, columns = np.indices(shape, np.float32) - (random.uniform(0.3, 0.7, (2, 1, 1)) * shape[0]).astype(np.float32)
    angle = random.normal(0, 0.06) if random.random() < 0.7 else random.uniform(0, math.pi)
    tilt, shear = random.normal(0, (0.0005, 0.15), (2, 2)).T * (random.random() < 0.6)
    nearness = (1 + tilt[0] * rows + tilt[1] * columns).clip(0.5, None)
    down = rows * math.cos(angle) + columns * (math.sin(angle) + shear[0])
    return down / nearness, (columns * math.cos(angle) - rows * math.sin(angle)) / nearness


def _pattern(kind: str, shape: tuple[int, int], period: float, random: np.random.Generator) -> tuple[Array, Array]:
    """The cover, and a random shade for each brick or gap."""
    down, across = _coordinates(shape, random)

    def stripes(place: Array, pitch: float, width: float) -> Array:
        cover: Array = np.clip(0.5 + width / 2 - np.abs((place + pitch / 2) % pitch - pitch / 2), 0, 1)
        return cover

    course, shades = np.floor(down / period).astype(int), random.standard_normal((64, 64))
    if kind == "bricks":
        mortar, length = period * random.uniform(0.1, 0.3), period * random.uniform(1.2, 3.4)
        across = across + course * length / 2
        cover = np.maximum(stripes(down, period, mortar), stripes(across, length, mortar * random.uniform(0.4, 1)))
        return cover.astype(np.float32), shades[course % 64, np.floor(across / length).astype(int) % 64]
    if kind == "blinds":
        shading = 1 - random.uniform(0, 0.7) * ((down / period + 0.5) % 1)
        cords = stripes(across, random.uniform(90, 400), random.uniform(0.3, 2.5))
        cover = np.maximum(stripes(down, period, period * random.uniform(0.15, 0.9)) * shading, cords)
        return cover.astype(np.float32), shades[course % 64, 0] / 2
    width = period * random.uniform(0.1, 0.5)
    cover = np.maximum(stripes(across, period, width), stripes(down, period * random.choice([1, 6]), width))
    return cover.astype(np.float32), np.zeros(shape)
