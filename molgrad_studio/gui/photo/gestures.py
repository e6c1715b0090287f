"""What each tool's gesture does to the recipe."""

import math
from dataclasses import replace

import numpy as np

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.blur import SMALLEST_REGION
from molgrad_studio.estimation.trails import lift_kernel
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.gui.widgets.pictures import Picture
from molgrad_studio.imaging.levels import Levels, full_scale
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.brush import Stroke, render_mask
from molgrad_studio.photo.recipe import AUTO, Recipe, kernel_choice

VEIL_SIDE = 700


def apply_gesture(
    recipe: Recipe, photo: Photo, tool: Tool, points: tuple[tuple[float, float], ...], radius: float
) -> Recipe:
    (x0, y0), (x1, y1) = points[0], points[-1]
    if tool is Tool.REGION:
        region = Region(int(min(x0, x1)), int(min(y0, y1)), int(abs(x1 - x0)), int(abs(y1 - y0)))
        if min(region.width, region.height) < SMALLEST_REGION:
            raise KernelError(f"Drag a larger box: at least {SMALLEST_REGION} pixels of the photo each way.")
        return replace(recipe, kernel=AUTO, region=region)
    if tool is Tool.STREAK:
        length, angle = math.hypot(x1 - x0, y1 - y0), math.degrees(math.atan2(y0 - y1, x1 - x0)) % 180
        if length < 1:
            raise KernelError(tool.value)
        return replace(recipe, kernel=kernel_choice(f"motion:{length:.1f},{angle:.1f}"), region=None)
    if tool is Tool.LIGHT:
        pixels = Levels(0, full_scale(photo.pixels, photo.bits)).to_unit(photo.pixels)
        return replace(recipe, kernel=kernel_choice(lift_kernel(pixels, int(x1), int(y1))), region=None)
    return replace(recipe, strokes=(*recipe.strokes, Stroke(points, radius, tool is Tool.ERASER)))


def veil(recipe: Recipe, size: tuple[int, int]) -> Picture | None:
    """A red tint over what stays as it was."""
    if not recipe.strokes:
        return None
    scale = min(1, VEIL_SIDE / max(size))
    strokes = tuple(
        Stroke(tuple((x * scale, y * scale) for x, y in s.points), s.radius * scale, s.erase) for s in recipe.strokes
    )
    mask = render_mask(strokes, recipe.feather * scale, (math.ceil(size[0] * scale), math.ceil(size[1] * scale)))
    red = np.broadcast_to(np.array([0.9, 0.15, 0.15], np.float32), (*mask.shape, 3))
    return Picture.of(red, alpha=0.35 * (1 - mask), region=Region(0, 0, *size))
