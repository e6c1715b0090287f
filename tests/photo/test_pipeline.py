from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.ndimage import convolve

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_pixels
from molgrad_studio.photo.brush import Stroke
from molgrad_studio.photo.old_light import to_linear, to_stored
from molgrad_studio.photo.pipeline import preview, preview_context, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import finish
from tests.helpers import KERNEL, SHAKE, blurred, sharp

TRUTH = sharp(200, 240, top=250, left=640)


def captured(light):
    """Blurred in linear light, then clipped and encoded, as by a camera."""
    stored = to_stored(torch.from_numpy(convolve(light, KERNEL[..., None]))).numpy()
    return mg.Photo(blurred(stored, np.ones((1, 1)), 0.004))


def restored(photo, **changes):
    return finish(restore_photo(photo, Recipe(SHAKE, **changes)))


def test_the_light_is_chosen_by_the_photo_and_matters():
    photo = captured(to_linear(torch.from_numpy(TRUTH)).numpy())
    automatic, wrong = restored(photo), restored(photo, light="stored")
    assert automatic.analysis.linear
    plain = restored(mg.Photo(blurred(TRUTH, KERNEL, 0.004)))
    assert not plain.analysis.linear
    right, mismatched, ideal = (psnr(own.photo.pixels, TRUTH) for own in (automatic, wrong, plain))
    assert right - mismatched > 2 / 3 * (ideal - mismatched) > 0.5  # it wins back most of what the wrong light costs


def test_a_clipped_light_shrinks_without_a_dark_halo():
    light = np.full((80, 80, 3), 0.05, np.float32)
    light[39:42, 39:42] = 12
    photo = captured(light)
    careful, careless = (restored(photo, light="linear", highlights=on).photo.pixels for on in (True, False))
    ground = photo.pixels[:20].mean()
    assert (careful > 0.8).sum() < 0.5 * (photo.pixels > 0.8).sum()
    assert ground - careful.min() < min(0.08, 0.5 * (ground - careless.min()))


def test_a_preview_agrees_with_the_whole():
    photo, region = captured(to_linear(torch.from_numpy(TRUTH)).numpy()), Region(71, 62, 90, 70)
    whole = restored(photo, strokes=(Stroke(((100, 90), (150, 100)), 40),))
    seen = []
    part = finish(preview(photo, whole.recipe, whole.analysis, region), seen.append)
    draft = region.relative_to(preview_context(photo, whole.analysis, region)).cut(to_pixels(seen[0].v))
    assert psnr(draft, region.cut(TRUTH)) > psnr(region.cut(photo.pixels), region.cut(TRUTH)) + 2
    assert psnr(part.photo.pixels, region.cut(whole.photo.pixels).clip(0, 1)) > 48


@pytest.mark.parametrize("erase", [False, True])
def test_a_brush_limits_the_result_with_a_soft_edge(erase):
    photo = mg.Photo(blurred(TRUTH[:80, :120], KERNEL))
    result = restored(photo, strokes=(Stroke(((30, 40),), 25, erase),), feather=6)
    inside, outside = (photo.pixels, result.result.image) if erase else (result.result.image, photo.pixels)
    np.testing.assert_allclose(result.photo.pixels[35:45, 25:35], inside[35:45, 25:35], atol=1e-6)
    np.testing.assert_allclose(result.photo.pixels[:, 80:], outside[:, 80:], atol=1e-6)
    share = ((result.photo.pixels - outside) / (inside - outside))[40, 55]
    assert ((share > 0.3) & (share < 0.7)).all()


def test_strength_trades_smoothness_for_sharpness():
    photo, recipe = mg.Photo(blurred(TRUTH[:64, :64], KERNEL)), Recipe(SHAKE)
    results = [restored(photo, settings=replace(recipe.settings, strength=s)).photo.pixels for s in (0.4, 1, 2.5)]
    smooth, usual, crisp = (np.abs(np.diff(image, axis=0)).mean() for image in results)
    assert smooth < usual < crisp
