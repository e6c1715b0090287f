"""Bricks, blinds and fences. They repeat, so their spectra have dips and peaks that can pass for a blur's."""

import math

import numpy as np

from molgrad_studio.numerics.arrays import Array

KINDS = ("bricks", "blinds", "fence")


def pattern_cover(kind: str, shape: tuple[int, int], period: float, random: np.random.Generator) -> Array:
    """From 0 to 1: how much of each pixel the mortar, the slats or the bars cover."""
    rows, columns = np.indices(shape) - random.uniform(0, period, (2, 1, 1))
    angle = random.normal(0, 0.03) if random.random() < 0.7 else random.uniform(0, math.pi)
    down = rows * math.cos(angle) + columns * math.sin(angle)
    across = columns * math.cos(angle) - rows * math.sin(angle)

    def stripes(place: Array, pitch: float, width: float) -> Array:
        cover: Array = np.clip(0.5 + width / 2 - np.abs((place + pitch / 2) % pitch - pitch / 2), 0, 1)
        return cover

    if kind == "bricks":
        mortar, length = period * random.uniform(0.1, 0.25), period * random.uniform(1.8, 3.2)
        joints = stripes(across + np.floor(down / period) * length / 2, length, mortar)
        return np.maximum(stripes(down, period, mortar), joints).astype(np.float32)
    if kind == "blinds":
        shading = 1 - random.uniform(0, 0.7) * ((down / period + 0.5) % 1)
        return (stripes(down, period, period * random.uniform(0.4, 0.9)) * shading).astype(np.float32)
    width = period * random.uniform(0.1, 0.5)
    rails = stripes(down, period * random.choice([1, 6]), width)
    return np.maximum(stripes(across, period, width), rails).astype(np.float32)


def with_pattern(grey: Array, kind: str, period: float, random: np.random.Generator) -> Array:
    """A grey picture, more or less faded, behind a pattern."""
    behind = grey.mean() + random.uniform(0.15, 1) * (grey - grey.mean())
    tone = (grey.mean() + random.uniform(0.2, 0.8)) % 1 + random.uniform(0, 0.3) * (grey[::-1, ::-1] - grey.mean())
    cover = pattern_cover(kind, (grey.shape[0], grey.shape[1]), period, random)
    patterned: Array = (behind + cover * (tone - behind)).clip(0, 1)
    return patterned.astype(np.float32)
