"""Turning a recipe along with its photo. `turn` is an EXIF orientation, and `size` that of the turned photo."""

import math
from dataclasses import replace

import numpy as np

from molgrad_studio.imaging.metadata.orientation import turn_box, turn_samples
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import KernelChoice, kernel_choice, kernel_values
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.recipe import Recipe

Size = tuple[int, int]


def turned(recipe: Recipe, turn: int, size: Size) -> Recipe:
    """The blur that was found is not turned, but found again."""
    if turn == 1:
        return recipe
    strokes = tuple(
        replace(
            stroke,
            points=tuple(_point(point, turn, size) for point in stroke.points),
            stencil=stroke.stencil and _mask(stroke.stencil, turn, size),
        )
        for stroke in recipe.strokes
    )
    subjects = tuple(
        replace(
            mask,
            extent=_mask(mask.extent, turn, size),
            kernel=_kernel(mask.kernel, turn),
            alternatives=tuple(_kernel(other, turn) for other in mask.alternatives),
        )
        for mask in recipe.subjects
    )
    region = recipe.region and _region(recipe.region, turn, size).within(Region(0, 0, *size))
    kernel, seed = _kernel(recipe.kernel, turn), recipe.seed and _kernel(recipe.seed, turn)
    return replace(recipe, kernel=kernel, seed=seed, region=region, strokes=strokes, subjects=subjects, found=None)


def _point(point: tuple[float, float], turn: int, size: Size) -> tuple[float, float]:
    x, y, _, _ = turn_box([*point, 0, 0], turn, size)
    return x, y


def _region(region: Region, turn: int, size: Size) -> Region:
    return Region(*map(int, turn_box(list(region), turn, size)))


def _mask(mask: SoftMask, turn: int, size: Size) -> SoftMask:
    return SoftMask.of(turn_samples(mask.values(), turn), _region(mask.box, turn, size))


def _kernel(choice: KernelChoice, turn: int) -> KernelChoice:
    if not isinstance(choice, str):
        values = np.array(choice)
    elif choice.startswith("shake:"):
        values = kernel_values(choice)
    elif choice.startswith("motion:"):
        length, _, degrees = choice.partition(",")
        angle = math.radians(float(degrees))
        right, down = _point((math.cos(angle), -math.sin(angle)), turn, (0, 0))
        return f"{length},{round(math.degrees(math.atan2(-down, right)), 6) % 180:.9g}"
    else:
        return choice  # automatic, or round
    centred = np.pad(values, [(0, 1 - side % 2) for side in values.shape])  # so that the origin stays the origin
    return kernel_choice(turn_samples(centred, turn))
