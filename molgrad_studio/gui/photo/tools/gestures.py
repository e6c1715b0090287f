"""What each tool's gesture does to the recipe."""

import math
from dataclasses import dataclass, replace

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.camera.trails import lift_kernel
from molgrad_studio.estimation.subject import SMALLEST_REGION
from molgrad_studio.gui.photo.jobs import Opened
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.imaging.colour.levels import Levels, full_scale
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.brush import Stroke, following_edges
from molgrad_studio.photo.kernel_choice import AUTO, kernel_choice
from molgrad_studio.photo.recipe import Recipe


@dataclass(frozen=True, slots=True)
class Brush:
    radius: float
    follows_edges: bool


def apply_gesture(
    recipe: Recipe, source: Opened, tool: Tool, points: tuple[tuple[float, float], ...], brush: Brush
) -> Recipe:
    (x0, y0), (x1, y1), photo = points[0], points[-1], source.photo
    if tool is Tool.REGION:
        region = Region(int(min(x0, x1)), int(min(y0, y1)), int(abs(x1 - x0)), int(abs(y1 - y0)))
        if min(region.width, region.height) < SMALLEST_REGION:
            raise KernelError(f"Drag a larger box: at least {SMALLEST_REGION} pixels of the photo each way.")
        return replace(recipe, kernel=AUTO, region=region, seed=None, sharpen=False)
    if tool is Tool.STREAK:
        length, angle = math.hypot(x1 - x0, y1 - y0), math.degrees(math.atan2(y0 - y1, x1 - x0)) % 180
        if length < 1:
            raise KernelError(tool.value)
        return _seeded(recipe, f"motion:{length:.1f},{angle:.1f}")
    if tool is Tool.LIGHT:
        pixels = Levels(0, full_scale(photo.pixels, photo.bits)).to_unit(photo.pixels)
        return _seeded(recipe, lift_kernel(pixels, int(x1), int(y1)))
    stroke = Stroke(points, brush.radius, tool is Tool.ERASER)
    if brush.follows_edges:
        stroke = following_edges(
            stroke, lambda box, step: source.appearance.in_srgb(box.cut(photo.pixels)[::step, ::step]), photo.size
        )
    return replace(recipe, strokes=(*recipe.strokes, stroke))


def _seeded(recipe: Recipe, kernel: str | Array) -> Recipe:
    return replace(recipe, kernel=AUTO, seed=kernel_choice(kernel), region=None, sharpen=False)
