import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.estimation.scene.mask import find_scene
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel, motion_kernel
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.data.camera import through_jpeg
from tests.helpers import KERNEL, SHAKE, blurred, sharp

TRUTH = sharp(200, 260, top=250, left=640)
SOFT = as_pixels(quantise(blurred(TRUTH, KERNEL, 0.01)))
RADIUS = np.hypot(*(np.indices((200, 260)) - [[[100]], [[130]]]))


def framed(pixels, *layers):
    for rows, columns, value in layers:
        pixels = np.pad(pixels, (rows, columns, (0, 0)), constant_values=value)
    return pixels


def stamped(pixels, colour=(255, 140, 20), place=(150, 172), size=18):
    image = Image.fromarray(quantise(pixels))
    ImageDraw.Draw(image).text(place, "'98 12 24", colour, ImageFont.load_default(size))
    return as_pixels(image)


def restored(pixels, alpha=None):
    return finish(restore_photo(mg.Photo(pixels, alpha), Recipe(SHAKE, light="stored"))).photo.pixels


@pytest.mark.parametrize("jpeg", [False, True])
@pytest.mark.parametrize(
    "layers",
    [
        [((33, 33), (0, 0), 0)],
        [((0, 0), (70, 70), 16 / 255)],
        [((11, 50), (11, 11), 1)],
        [((3, 3), (3, 3), 0), ((20, 20), (25, 25), 0.9)],
    ],
)
def test_frames_and_bars_are_found_to_the_pixel(layers, jpeg):
    pixels = framed(SOFT, *layers)
    left, top = sum(layer[1][0] for layer in layers), sum(layer[0][0] for layer in layers)
    assert find_scene(through_jpeg(pixels, 92) if jpeg else pixels).box == pytest.approx(
        (left, top, 260, 200), abs=jpeg
    )


def test_a_framed_photo_restores_as_the_bare_one_and_keeps_its_frame():
    layers = ((9, 30), (40, 40), 0.06)
    np.testing.assert_array_equal(restored(framed(SOFT[:80, :90], layers)), framed(restored(SOFT[:80, :90]), layers))


@pytest.mark.slow
def test_a_frame_has_no_vote_on_the_blur():
    assert likeness(mg.estimate_kernel(stamped(framed(SOFT, ((9, 9), (9, 9), 1)))), KERNEL) > 0.9


@pytest.mark.parametrize("value", [0, 1])
def test_a_round_mount_stays_and_does_not_ring(value):
    mount, rim = RADIUS > 90, (RADIUS > 75) & (RADIUS < 88)
    pixels = restored(np.where(mount[..., None], np.float32(value), SOFT))
    assert (pixels[mount] == value).all()
    assert psnr(pixels[rim], TRUTH[rim]) > psnr(SOFT[rim], TRUTH[rim]) + 1


@pytest.mark.parametrize(
    "options", [{}, {"colour": (255, 255, 255), "place": (8, 6)}, {"colour": (255, 0, 0), "size": 13}]
)
def test_a_date_stamp_stays_and_does_not_ring(options):
    pixels = stamped(SOFT, **options)
    ink = (np.abs(pixels - SOFT) > 0.1).any(2)
    around = ndimage.maximum_filter(ink, 25) & ~ndimage.maximum_filter(ink, 5)
    result = restored(pixels)
    np.testing.assert_array_equal(result[ink], pixels[ink])
    assert psnr(result[around], TRUTH[around]) > psnr(SOFT[around], TRUTH[around])


def test_hidden_colours_have_no_effect_and_are_kept():
    alpha = (RADIUS < 60).astype(np.float32)
    junk = np.where(alpha[..., None] > 0, SOFT, np.random.default_rng(0).random(SOFT.shape, np.float32))
    first, second = restored(SOFT, alpha), restored(junk, alpha)
    np.testing.assert_array_equal(first[alpha > 0], second[alpha > 0])
    np.testing.assert_array_equal(second[alpha == 0], junk[alpha == 0])
    assert psnr(first[alpha > 0], TRUTH[alpha > 0]) > psnr(SOFT[alpha > 0], TRUTH[alpha > 0]) + 2


def test_a_wholly_transparent_photo_is_left_alone():
    np.testing.assert_array_equal(restored(SOFT, np.zeros((200, 260), np.float32)), SOFT)


@pytest.mark.parametrize("kernel", [KERNEL, gaussian_kernel(0.8), motion_kernel(15, 0), disk_kernel(4)])
@pytest.mark.parametrize("kind", ["photo", "white sky", "product", "page"])
def test_blurred_scene_is_never_taken_for_a_frame(kind, kernel):
    page = Image.new("RGB", (260, 200), "white")
    for top in range(20, 180, 20):
        ImageDraw.Draw(page).text((20, top), "HEFT THE BELT, FETE THE ELF", "black", ImageFont.load_default(15))
    scene = {
        "photo": TRUTH,
        "white sky": np.where((np.indices((200, 260)) * [[[1]], [[0.1]]]).sum(0)[..., None] < 60, 1, TRUTH),
        "product": np.where(RADIUS[..., None] > 70, 1, TRUTH),
        "page": as_pixels(page),
    }[kind]
    assert find_scene(blurred(scene, kernel, 0.002)).excluded is None
