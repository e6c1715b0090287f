"""Limiting the result to painted parts of the photo."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from msgspec import Meta
from PIL import Image, ImageChops, ImageDraw, ImageFilter
from scipy import ndimage
from scipy.spatial import KDTree

from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.masks.soft_mask import SoftMask

CANVAS_SIDE = 2048  # a feathered mask needs no more
STENCIL_SIDE = 400
MIDDLE, COLOUR_TOLERANCE = 0.3, 0.07  # of a brush's radius; a distance in sRGB
Coordinate = Annotated[float, Meta(ge=-1e6, le=1e6)]


@dataclass(frozen=True, slots=True)
class Stroke:
    """A brush stroke through `points` (x, y), in the photo's pixels."""

    points: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Meta(min_length=1)]
    radius: Annotated[float, Meta(ge=0, le=1e5)]
    erase: bool = False
    stencil: SoftMask | None = None  # if it follows edges: what it covers, which is then not feathered


def brush_canvas(
    strokes: tuple[Stroke, ...], feather: float, size: tuple[int, int], side: int = CANVAS_SIDE
) -> Image.Image:
    """The whole mask, reduced to at most `side`. One that starts with an erasure starts full."""
    scale = min(1.0, side / max(size))
    canvas = Image.new("L", (math.ceil(size[0] * scale), math.ceil(size[1] * scale)), 255 * strokes[0].erase)
    for stencil, run in itertools.groupby(strokes, lambda stroke: stroke.stencil):
        if stencil is None:  # what the run covers, and what it leaves there, are feathered together
            plain, blur = list(run), ImageFilter.GaussianBlur(feather * scale / 2)
            cover = _drawn([replace(stroke, erase=False) for stroke in plain], canvas.size, scale).filter(blur)
            rest = ImageChops.multiply(canvas, ImageChops.invert(cover))
            canvas = ImageChops.add(rest, _drawn(plain, canvas.size, scale).filter(blur))
        else:
            cover = Image.fromarray(quantise(stencil.over(Region(0, 0, *size), (canvas.height, canvas.width))))
            canvas.paste(0 if list(run)[-1].erase else 255, mask=cover)
    return canvas


def following_edges(stroke: Stroke, shown: Callable[[Region, int], Array], size: tuple[int, int]) -> Stroke:
    """The stroke, held to what is joined to its middle and has the colours there.

    `shown(region, step)` gives every step-th pixel of a region, in sRGB.
    """
    corners = np.array([np.min(stroke.points, 0) - stroke.radius, np.max(stroke.points, 0) + stroke.radius + 1])
    (left, top), (right, bottom) = corners.astype(int).tolist()
    box = Region(left, top, right - left, bottom - top).within(Region(0, 0, *size))
    if not box.area:
        return stroke
    step = math.ceil(max(box[2:]) / STENCIL_SIDE)
    colours = ndimage.gaussian_filter(shown(box, step) / np.float32(255), (1, 1, 0))
    moved = replace(stroke, erase=False, points=tuple((x - box.left, y - box.top) for x, y in stroke.points))
    reach, middle = (
        np.asarray(_drawn([replace(moved, radius=radius)], colours.shape[1::-1], 1 / step)) > 0
        for radius in (stroke.radius, max(step, MIDDLE * stroke.radius))
    )
    if not middle.any():
        return stroke
    samples = colours[middle][:: max(1, middle.sum() // 400)]
    # A few stray colours under the middle must not open the way to all that has them.
    rank = [1 + len(samples) // 40]
    distance = np.full(reach.shape, np.inf)
    distance[reach] = KDTree(samples).query(colours[reach], rank, eps=0.2)[0][:, 0]
    alike = ndimage.binary_fill_holes(ndimage.binary_propagation(middle, mask=middle | (distance < COLOUR_TOLERANCE)))
    return replace(stroke, stencil=SoftMask.of(ndimage.gaussian_filter(alike.astype(np.float32), 1), box))


def _drawn(strokes: Iterable[Stroke], size: tuple[int, int], scale: float) -> Image.Image:
    cover = Image.new("L", size)
    draw = ImageDraw.Draw(cover)
    for stroke in strokes:
        points, radius = [(x * scale, y * scale) for x, y in stroke.points], stroke.radius * scale
        ink = 0 if stroke.erase else 255
        draw.line(points, ink, max(1, round(2 * radius)))
        for point in points:
            draw.circle(point, radius, ink)
    return cover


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
