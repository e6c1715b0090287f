"""Pointing out a streak or a light, from which the camera's path is grown."""

import math
from dataclasses import replace

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.camera.trails import lift_kernel
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.imaging.colour.levels import Levels, full_scale
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.photo.kernel_choice import AUTO, kernel_choice
from molgrad_studio.photo.recipe import Recipe


def seeded(recipe: Recipe, photo: Photo, tool: Tool, points: tuple[tuple[float, float], ...]) -> Recipe:
    (x0, y0), (x1, y1) = points[0], points[-1]
    if tool is Tool.STREAK:
        length, angle = math.hypot(x1 - x0, y1 - y0), math.degrees(math.atan2(y0 - y1, x1 - x0)) % 180
        if length < 1:
            raise KernelError(tool.value)
        seed = kernel_choice(f"motion:{length:.1f},{angle:.1f}")
    else:
        pixels = Levels(0, full_scale(photo.pixels, photo.bits)).to_unit(photo.pixels)
        seed = kernel_choice(lift_kernel(pixels, int(x1), int(y1)))
    return replace(recipe, kernel=AUTO, seed=seed, region=None, sharpen=False)
