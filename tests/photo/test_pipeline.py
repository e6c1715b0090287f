from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import convolve

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.clipped import find_lights
from molgrad_studio.imaging.colour.profiles import gamma_profile
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.blocks import block as one_block
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.solve import BlockDrawn
from molgrad_studio.photo.finish.settings import NO_FINISH
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import motion_kernel
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.settings import Settings
from molgrad_studio.training.data.camera import through_jpeg
from tests.helpers import KERNEL, SHAKE, blurred, sharp

TRUTH = sharp(200, 240, top=250, left=640)


def captured(light):
    """Blurred in linear light, then clipped and encoded, as by a camera."""
    stored = SRGB.to_stored(convolve(light, KERNEL[..., None]))
    return mg.Photo(blurred(stored, np.ones((1, 1)), 0.004))


def restored(photo, **changes):
    return finish(restore_photo(photo, Recipe(SHAKE, **changes)))


@pytest.mark.slow
def test_the_light_is_chosen_by_the_photo_and_matters():
    photo = captured(SRGB.to_light(TRUTH))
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


@pytest.mark.slow
def test_a_preview_agrees_with_the_whole():
    photo, region = captured(SRGB.to_light(TRUTH)), Region(71, 62, 90, 70)
    whole = restored(photo, strokes=(Stroke(((100, 90), (150, 100)), 40),))
    seen = []
    job = restore_photo(photo, whole.recipe, whole.analysis, BlockOptions(draft=True), region=region)
    part = finish(job, seen.append)
    draft = next(progress for progress in seen if isinstance(progress, BlockDrawn)).pixels_in(region)
    assert psnr(draft, region.cut(TRUTH)) > psnr(region.cut(photo.pixels), region.cut(TRUTH)) + 2
    assert psnr(part.photo.pixels, region.cut(whole.photo.pixels).clip(0, 1)) > 48


@pytest.mark.parametrize("erase", [False, True])
def test_a_brush_limits_the_result_with_a_soft_edge(erase):
    photo = mg.Photo(blurred(TRUTH[:80, :120], KERNEL))
    result = restored(photo, strokes=(Stroke(((30, 40),), 25, erase),), feather=6, finish=NO_FINISH)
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


def page(paper):
    canvas = Image.new("L", (200, 140), paper)
    for line, words in enumerate(
        ["Sphinx of black quartz,", "judge my vow. The five", "boxing wizards jump", "quickly."]
    ):
        ImageDraw.Draw(canvas).text((12, 14 + 28 * line), words, 15, ImageFont.load_default(17))
    return np.asarray(canvas, np.float32) / 255


PICTURES = {
    "bright": (TRUTH[:140, :160] * 2).clip(0, 1),
    "dark": TRUTH[:140, :160] * 0.25,
    "white page": page(255),
    "grey page": page(220),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PICTURES)
def test_the_photo_path_is_as_good_as_the_plain_solve(name):
    truth = PICTURES[name]
    observed = as_pixels(quantise(blurred(truth, KERNEL, 0.004)))
    through_photo = mg.restore(mg.Photo(observed), kernel=KERNEL).photo.pixels
    assert psnr(through_photo, truth) > psnr(mg.deblur(observed, KERNEL).image, truth) - 0.5


def test_dense_print_under_a_short_blur_is_not_taken_for_noise():
    kernel, truth = motion_kernel(7, 25), page(255)[10:120, 8:190]
    observed = as_pixels(quantise(blurred(truth, kernel, 0.004)))
    restored = mg.restore(mg.Photo(observed), kernel=kernel)
    assert restored.result.noise < 0.012
    assert psnr(restored.photo.pixels, truth) > psnr(mg.deblur(observed, kernel).image, truth) - 0.5


def test_white_paper_is_no_light_but_a_lamp_is():
    assert not find_lights(blurred(page(255), KERNEL, 0.004), 11).any()
    night = np.full((120, 160), 0.1, np.float32)
    night[:40], night[80:86, 30:60] = 1, 1  # a white sky, and the trail of a lamp
    assert find_lights(night, 11).sum() == 6 * 30


@pytest.mark.parametrize("ground", [0, 0.5, 1])
def test_an_exactly_even_background_stays_exact(ground):
    truth = np.full((96, 96, 3), ground, np.float32)
    truth[40:56, 40:56] = 0.2 if ground else 0.8
    observed = as_pixels(quantise(blurred(truth, KERNEL, 0)))
    pixels = restored(mg.Photo(observed)).photo.pixels
    np.testing.assert_array_equal(quantise(pixels[:20]), quantise(observed[:20]))
    assert psnr(pixels, truth) > psnr(observed, truth) + 5


def test_the_light_step_obeys_a_given_noise(monkeypatch):
    levels, real = [], one_block.observe
    monkeypatch.setattr(one_block, "observe", lambda *given: levels.append(given[2]) or real(*given))
    restored(captured(SRGB.to_light(TRUTH[:48, :48])), settings=Settings(noise=0.033))
    assert levels == [pytest.approx(0.033)]


@pytest.mark.parametrize("gamma", [1.0, 1.8])
def test_a_profile_brings_its_own_transfer_curve(gamma):
    light = SRGB.to_light(np.repeat(page(240)[:96, :96, None], 3, 2))  # strong edges, where the curve matters
    stored = blurred(convolve(light, KERNEL[..., None]) ** (1 / gamma), np.ones((1, 1)), 0.002)
    photo = mg.Photo(stored, bits=16, icc=gamma_profile(gamma, False))
    tagged, untagged = (restored(p, light="linear") for p in (photo, mg.Photo(stored, bits=16)))
    assert (tagged.analysis.curve.gamma, untagged.analysis.curve) == (pytest.approx(gamma, abs=0.011), SRGB)
    wrong = untagged if gamma == 1 else restored(photo, light="stored")
    assert psnr(tagged.photo.pixels, light ** (1 / gamma)) > psnr(wrong.photo.pixels, light ** (1 / gamma)) + 0.3


@pytest.mark.slow
def test_restore_gives_the_command_lines_pixels(shaken, tmp_path):
    flags = ["--kernel", SHAKE, "--grain", "0.9", "--no-highlights", "--save-recipe", str(tmp_path / "r.json")]
    assert main(["deblur", str(shaken), "-o", str(tmp_path / "line.png"), *flags]) == 0
    outcome = mg.restore(mg.read_photo(shaken), recipe=tmp_path / "r.json")
    assert (outcome.recipe.finish.grain, outcome.recipe.highlights, outcome.result.guaranteed) == (0.9, False, True)
    mg.write_photo(tmp_path / "python.png", outcome.photo)
    assert (tmp_path / "python.png").read_bytes() == (tmp_path / "line.png").read_bytes()


@pytest.mark.parametrize(
    ("photo", "options", "cause"),
    [
        (TRUTH, {}, "takes a Photo"),
        (mg.Photo(TRUTH), {"kernel": [1, 2]}, "2-D"),
        (mg.Photo(TRUTH), {"recipe": "?"}, "recipe"),
    ],
)
def test_restore_explains_bad_input(photo, options, cause):
    with pytest.raises(mg.MolGradError, match=cause):
        mg.restore(photo, **options)


@pytest.mark.slow
def test_a_kernel_that_fits_exactly_gets_the_exact_model_and_a_jpeg_the_cameras():
    observed = blurred(TRUTH[:140, :160], KERNEL, 0.008)
    models = [
        mg.restore(mg.Photo(pixels), kernel=KERNEL).result.model for pixels in (observed, through_jpeg(observed, 85))
    ]
    assert models == ["studio", "camera"]


def test_strong_noise_does_not_darken_a_photo_in_linear_light():
    scene = sharp(64, 64)
    noisy = blurred(scene, np.ones((1, 1)), 0.08)
    restored = finish(restore_photo(mg.Photo(noisy), Recipe("gaussian:0.8", light="linear")))
    assert restored.photo.pixels.mean() == pytest.approx(scene.mean(), abs=3 / 255)
