import numpy as np
import pytest
from PIL import Image, ImageOps
from scipy.signal import convolve2d

import molgrad_studio as mg
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.photo.masks.brush import Stroke, brush_canvas
from molgrad_studio.photo.masks.mask import PhotoMask
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.recipe import Recipe
from tests.helpers import sharp

GREY = sharp(30, 40)[..., 1].copy()
MASK = SoftMask.of(np.array([[1, 0, 0], [0.5, 0, 0]]), Region(2, 4, 12, 8))


def by_pillow(values, turn):
    image = Image.fromarray(np.asarray(values, np.float32))
    image.getexif()[274] = turn
    return np.asarray(ImageOps.exif_transpose(image))


def after_turning(recipe, turn):
    before, after = Identity.of(mg.Photo(GREY)), Identity.of(mg.Photo(by_pillow(GREY, turn)))
    assert (after.key, after.turn_since(before.fingerprint)) == (before.key, turn)
    return Edits(recipe, before.fingerprint).for_picture(after).recipe, after.size


@pytest.mark.parametrize("turn", range(1, 9))
@pytest.mark.parametrize("kernel", ["motion:7,20", "shake:7,1", "disk:2", ((1, 2), (0, 5))])
def test_a_turned_kernel_blurs_the_turned_photo_alike(kernel, turn):
    def blur(image, choice):
        values = kernel_values(choice)
        top, left = np.floor_divide(values.shape, 2)
        return convolve2d(image, values)[top : top + image.shape[0], left : left + image.shape[1]]

    recipe, _ = after_turning(Recipe(kernel, subjects=(PhotoMask(MASK, kernel),)), turn)
    for choice in (recipe.kernel, recipe.subjects[0].kernel):
        np.testing.assert_allclose(blur(by_pillow(GREY, turn), choice), by_pillow(blur(GREY, kernel), turn), atol=1e-5)


@pytest.mark.parametrize("turn", range(1, 9))
def test_what_was_drawn_stays_on_the_same_things(turn):
    def drawn(recipe, size):
        area = np.zeros(size[::-1])
        recipe.region.cut(area)[:] = 1
        extent = recipe.subjects[0].extent.over(Region(0, 0, *size), size[::-1])
        return area, extent, np.asarray(brush_canvas(recipe.strokes, 6, size)) / 255

    strokes = Stroke(((28.5, 9.5), (28.5, 20.5)), 5), Stroke(((8, 8),), 3, False, MASK)
    recipe = Recipe(region=Region(3, 5, 20, 10), strokes=strokes, subjects=(PhotoMask(MASK, "disk:1"),))
    # Pillow draws a line of even width half a pixel to one side.
    for new, old, slack in zip(
        drawn(*after_turning(recipe, turn)), drawn(recipe, (40, 30)), (0, 1e-5, 0.15), strict=True
    ):
        np.testing.assert_allclose(new, by_pillow(old, turn), atol=slack)


def test_shuffled_pixels_are_another_picture():
    assert Identity.of(mg.Photo(np.roll(GREY, 1, 0))).turn_since(Identity.of(mg.Photo(GREY)).fingerprint) is None
