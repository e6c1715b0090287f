"""What adding to a mask, or removing from it, does to a recipe."""

from dataclasses import replace

from molgrad_studio.errors import SettingsError
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.masks.mask import MOST_MASKS, PhotoMask
from molgrad_studio.photo.recipe import Recipe

# Beside the index of a mask, a stroke can have these targets. The whole photo's mask is the recipe's own strokes.
NEW, WHOLE_PHOTO = -1, -2


def with_stroke(
    recipe: Recipe, target: int, stroke: Stroke, size: tuple[int, int], found: tuple[PhotoMask, ...] = ()
) -> tuple[Recipe, int]:
    """Also the mask that it went to. The first stroke starts from the subjects that were `found`, if there are any."""
    masks = list(recipe.subjects)
    if target == NEW and not masks and found:
        masks, target = list(found), 0
    if target == WHOLE_PHOTO or (target == NEW and stroke.erase):
        return replace(recipe, strokes=(*recipe.strokes, stroke)), WHOLE_PHOTO
    if target == NEW:
        if len(masks) >= MOST_MASKS:
            raise SettingsError(f"A photo can have at most {MOST_MASKS} masks.")
        masks, target = [*masks, PhotoMask.empty()], len(masks)
    masks[target] = masks[target].painted(stroke, recipe.feather, size)
    # The whole photo's mask limits all others, and must not hide what was just added.
    strokes = (*recipe.strokes, stroke) if recipe.strokes and not stroke.erase else recipe.strokes
    return replace(recipe, subjects=tuple(masks), strokes=strokes), target
