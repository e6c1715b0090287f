"""Limiting the result to painted parts of the photo."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region

CANVAS_SIDE = 2048  # a feathered mask needs no more


@dataclass(frozen=True, slots=True)
class Stroke:
    """A brush stroke through `points` (x, y), in the photo's pixels."""

    points: tuple[tuple[float, float], ...]
    radius: float
    erase: bool = False


def render_mask(strokes: tuple[Stroke, ...], feather: float, size: tuple[int, int]) -> Array:
    """From 0 (the original) to 1 (the result)."""
    return mask_from(brush_canvas(strokes, feather, size), size, Region(0, 0, *size))


def brush_canvas(strokes: tuple[Stroke, ...], feather: float, size: tuple[int, int]) -> Image.Image:
    """The whole mask, perhaps reduced. One that starts with an erasure starts full."""
    scale = min(1.0, CANVAS_SIDE / max(size))
    canvas = Image.new("L", (math.ceil(size[0] * scale), math.ceil(size[1] * scale)), 255 * strokes[0].erase)
    draw = ImageDraw.Draw(canvas)
    for stroke in strokes:
        points, radius, ink = (
            [(x * scale, y * scale) for x, y in stroke.points],
            stroke.radius * scale,
            255 * (not stroke.erase),
        )
        draw.line(points, ink, max(1, round(2 * radius)))
        for point in points:
            draw.circle(point, radius, ink)
    return canvas.filter(ImageFilter.GaussianBlur(feather * scale / 2))


def mask_from(canvas: Image.Image, size: tuple[int, int], region: Region) -> Array:
    """A region of the mask at full size."""
    scale = min(1.0, CANVAS_SIDE / max(size))
    left, top, width, height = region
    box = (
        left * scale,
        top * scale,
        min(canvas.width, (left + width) * scale),
        min(canvas.height, (top + height) * scale),
    )
    return np.asarray(canvas.resize((width, height), Image.Resampling.BILINEAR, box)) / np.float32(255)


def blend(original: Array, restored: Array, mask: Array) -> Array:
    """Where the mask is 0 the original's values come back exactly."""
    blended: Array = restored - original
    blended *= mask if original.ndim == 2 else mask[..., None]
    blended += original
    return blended
