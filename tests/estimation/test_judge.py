"""The one button on generated scenes: what it must leave alone, and what it must deblur."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage, signal

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.estimation.camera.comparison import Comparison
from molgrad_studio.estimation.camera.tidying import likeness, resample
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.blur_classes import CLASSES, DIRECTIONS, ROUND_SIZES
from molgrad_studio.estimation.judge.blur_map import BlurMap
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.judge.zone import Zone
from molgrad_studio.imaging.colour.transfer import LINEAR, SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.analysis import analyse
from molgrad_studio.photo.blocks.fringes import without_fringes
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel, motion_kernel, shake_kernel
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import finish
from tests.helpers import KERNEL, SHAKE, blurred, sharp

SCENE = sharp(224, 288, top=250, left=640)
ROWS, COLUMNS = np.indices(SCENE.shape[:2])
PATTERNS = {
    "bricks": (ROWS % 14 < 3) | ((COLUMNS + 17 * (ROWS // 14)) % 34 < 3),
    "blinds": ROWS % 11 < 7,
    "fence": (COLUMNS % 17 < 5) | (ROWS % 90 < 6),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_a_repeating_pattern_stays_as_it_is(name):
    pixels = blurred(np.where(PATTERNS[name][..., None], 0.75, 0.2 + 0.4 * SCENE), gaussian_kernel(0.5), 0.004)
    restored = mg.restore(mg.Photo(pixels))
    np.testing.assert_array_equal(restored.photo.pixels, pixels)
    assert "try" in restored.summary().lower()


@pytest.mark.slow
@pytest.mark.parametrize("name", PATTERNS)
def test_a_soft_pattern_does_not_pass_for_a_movement(name):
    pixels = blurred(np.where(PATTERNS[name][..., None], 0.75, 0.3 + 0.1 * SCENE), disk_kernel(3), 0.003)
    assert {layer.kind for layer in finish(analyse(mg.Photo(pixels), Recipe())).blur.layers} <= {"defocus", "softness"}


@pytest.mark.slow
@pytest.mark.parametrize(("front", "back"), [(None, disk_kernel(4)), (motion_kernel(13, 20), None)])
def test_the_blurred_layer_is_sharpened_and_the_sharp_one_is_left(front, back):
    def through(image, kernel):
        return image if kernel is None else blurred(image, kernel, 0)

    scene, subject = sharp(420, 560, top=200, left=500), sharp(420, 560, top=200, left=500)[::-1, ::-1]
    depth = 170 - np.hypot(*(np.indices(scene.shape[:2]) - np.reshape([220, 360], (2, 1, 1))))
    cover = (depth + 0.5).clip(0, 1)[..., None]
    truth = cover * subject + (1 - cover) * scene
    pixels = through(cover * subject, front) + (1 - through(cover, front)) * through(scene, back)
    pixels = blurred(pixels, np.ones((1, 1)), 0.003)
    result = mg.restore(mg.Photo(pixels), focus="all").photo.pixels
    inside, outside, outline = depth > 16, depth < -16, np.abs(depth) < 16
    soft, crisp = (outside, inside) if front is None else (inside, outside)
    assert psnr(result[soft], truth[soft]) > psnr(pixels[soft], truth[soft]) + 0.7
    assert psnr(result[crisp], pixels[crisp]) > 45
    assert psnr(result[outline], truth[outline]) > psnr(pixels[outline], truth[outline]) - 0.3


@pytest.mark.slow
def test_a_shake_of_100_pixels_is_found():
    kernel, scene = shake_kernel(100, 3), sharp(730, 900, top=0, left=200).mean(2)
    pixels = blurred(signal.fftconvolve(scene, kernel, "valid"), np.ones((1, 1)), 0.002)
    assert likeness(resample(mg.estimate_kernel(pixels), 0.3), resample(kernel, 0.3)) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("curve", [SRGB, LINEAR])
def test_the_light_in_which_a_found_blur_acted_is_chosen(curve):
    pixels = blurred(curve.to_stored(blurred(curve.to_light(SCENE[:160, :200]), KERNEL, 0)), np.ones((1, 1)), 0.002)
    assert finish(analyse(mg.Photo(pixels), Recipe())).linear == (curve is SRGB)


def test_a_slight_blur_on_a_part_of_a_large_picture_is_read_at_full_size():
    pixels = sharp(500, 800, top=200, left=300)
    pixels[:, :400] = blurred(pixels, disk_kernel(2.5), 0.003)[:, :400]
    judge = Judge(load_judge(), Crop(pixels), SRGB, most_pixels=2e4)
    left, right = (Zone.of(judge, np.array([side])) for side in ([1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1]))
    assert (left.is_blurred, right.is_blurred) == (True, False)
    assert left.blur_map.round_spread() == pytest.approx(1.4, rel=0.25)


def test_missed_focus_is_mended_in_linear_light():
    truth = SCENE[:160, :200]
    pixels = blurred(SRGB.to_stored(blurred(SRGB.to_light(truth), disk_kernel(2.5), 0)), np.ones((1, 1)), 0.004)
    assert finish(analyse(mg.Photo(pixels), Recipe())).linear


@pytest.mark.parametrize(("length", "angle"), [(11, 20), (25, 115)])
def test_the_judge_reads_a_movement_before_it_sees_any_candidate(length, angle):
    moved, defocused, still = (
        Judge(load_judge(), Crop(blurred(SCENE, kernel, 0.003)), SRGB).blur_map
        for kernel in (motion_kernel(length, angle), disk_kernel(4), np.ones((1, 1)))
    )
    assert moved.share_moved() > 0.8 > 0.2 > defocused.share_moved()
    assert defocused.blurriness > 0.8 > 0.2 > still.blurriness


@pytest.mark.slow
def test_a_photo_too_large_to_judge_whole_is_sampled():
    pixels = np.hstack([np.tile(part, (4, 2, 1)) for part in (blurred(SCENE, disk_kernel(3), 0.003), SCENE)])
    verdict = Judge(load_judge(), Crop(pixels), SRGB, most_pixels=5e4).verdict(CameraPath.of(disk_kernel(3)))
    left, _, right = np.array_split(verdict.gain, 3, 1)
    assert (verdict.sampled, left.mean() > 0.5, right.mean() < -0.5) == (True, True, True)


@pytest.mark.slow
def test_a_given_blur_is_obeyed_unless_protection_is_asked_for():
    photo = mg.Photo(SCENE[100:, :150])
    obeyed, protected = (finish(restore_photo(photo, Recipe(SHAKE, protect=protect))) for protect in (False, True))
    assert psnr(obeyed.photo.pixels, photo.pixels) < 30
    assert (protected.result, "Only where it helps" in protected.summary()) == (None, True)


def test_sharpen_anyway_sharpens_gently(tmp_path):
    truth = SCENE[100:, :150]
    mg.write_photo(tmp_path / "in.png", mg.Photo(soft := blurred(truth, gaussian_kernel(0.8), 0.002)))
    assert main(["deblur", str(tmp_path / "in.png"), "-o", str(tmp_path / "out.png"), "--sharpen-anyway"]) == 0
    assert psnr(mg.read_photo(tmp_path / "out.png").pixels, truth) > psnr(soft, truth) + 1


def test_sharpen_anyway_takes_no_texture_from_a_sharp_photo():
    faint = 0.4 + 0.25 * SCENE[100:, :150]
    result = finish(restore_photo(mg.Photo(faint), Recipe(sharpen=True))).photo.pixels
    before, after = (ndimage.laplace(pixels.mean(2))[4:-4, 4:-4].std() for pixels in (faint, result))
    assert before < after < 2 * before


def test_fringes_are_taken_out_and_true_colours_are_not():
    truth = blurred(SCENE, gaussian_kernel(0.8), 0)
    fringed = truth.copy()
    fringed[..., 0] = (truth[..., 0] + np.roll(truth[..., 0], 1, 1)) / 2
    fringed[..., 2] = blurred(truth[..., 2], gaussian_kernel(0.8), 0)
    assert psnr(without_fringes(fringed), truth) > psnr(fringed, truth) + 4
    assert psnr(without_fringes(truth), truth) > 50


@pytest.mark.parametrize(("size", "match", "believed"), [(21, 0.15, True), (101, 0.15, False), (101, 0.3, True)])
def test_a_long_shake_needs_more_support_from_the_spectrum(size, match, believed):
    assert (
        Comparison.has_support(SimpleNamespace(match=lambda path: match), CameraPath.of(shake_kernel(size, 1)))
        == believed
    )


@pytest.mark.parametrize(
    ("blurs", "is_sharp"),
    [(np.s_[ROUND_SIZES:], True), (np.s_[ROUND_SIZES + 2 :: DIRECTIONS], True), ([60, 61], False), ([8, 9], False)],
    ids=["any movement", "along an edge", "one movement", "one disc"],
)
def test_only_one_blur_can_outvote_sharpness(blurs, is_sharp):
    chances = np.zeros((CLASSES, 1, 1))
    chances[0], chances[blurs] = 0.2, 0.8 / len(chances[blurs])
    assert BlurMap(chances, np.ones((1, 1)), 1).is_likeliest_sharp == is_sharp
