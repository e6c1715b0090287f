"""A large blur is restored in a reduced picture."""

import numpy as np
import pytest
from scipy import ndimage, signal

import molgrad_studio as mg
from molgrad_studio.estimation.camera.tidying import resample
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.reduction import reduced_kernel, reduction_for
from molgrad_studio.photo.blocks.solve import BlockDrawn
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel, shake_kernel
from molgrad_studio.psf.moments import spreads
from molgrad_studio.runtime.jobs import finish
from tests.helpers import sharp

KERNEL = resample(shake_kernel(13, 2), 3)
RECIPE = Recipe(kernel_choice(KERNEL), light="linear")


def shot(truth, grain=0.01):
    """Through KERNEL, with a camera's coarse noise."""
    padded = np.pad(truth, [(side // 2,) * 2 for side in KERNEL.shape], "reflect")
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(truth.shape), 1.2)
    return (signal.fftconvolve(padded**2.2, KERNEL, "valid") ** (1 / 2.2) + grain * noise / noise.std()).astype("f4")


def test_only_a_broad_or_long_blur_is_reduced():
    kernels = disk_kernel(5), motion_kernel(40, 20), disk_kernel(9), disk_kernel(15), disk_kernel(40)
    assert [reduction_for(kernel) for kernel in kernels] == [1, 1, 2, 3, 4]


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_a_reduced_kernel_keeps_its_place_and_its_size(factor):
    kernel = np.pad(disk_kernel(12), [(6, 0), (0, 0)])
    small = reduced_kernel(kernel, factor)
    offset = np.subtract(ndimage.center_of_mass(small), np.floor_divide(small.shape, 2))
    np.testing.assert_allclose(factor * offset, [3, 0], atol=0.05)
    np.testing.assert_allclose(factor * np.array(spreads(small)), spreads(kernel), rtol=0.03)


def test_noise_in_a_flat_place_does_not_turn_into_worms():
    photo = mg.Photo(shot(np.full((150, 170), 0.5), 0.02) + np.linspace(-0.3, 0.3, 170, dtype="f4"))
    restored = finish(restore_photo(photo, RECIPE)).photo.pixels
    before, after = (ndimage.gaussian_laplace(pixels, 1.5)[20:-20, 20:-20].std() for pixels in (photo.pixels, restored))
    assert after < 2.65 * before  # worms make it 3.8


def test_reduced_blocks_are_sharper_agree_and_are_drawn_at_full_size():
    truth, seen = sharp(251, 302, top=230, left=600).mean(2), []
    photo = mg.Photo(shot(truth, 0.003))
    whole = finish(restore_photo(photo, RECIPE, options=BlockOptions(draft=True)), seen.append).photo.pixels
    parts = finish(restore_photo(photo, RECIPE, options=BlockOptions(side=160))).photo.pixels
    assert reduction_for(KERNEL) > 1
    assert psnr(whole, truth) > psnr(photo.pixels, truth) + 1.5
    assert psnr(parts, whole.clip(0, 1)) > 45
    assert {frame.pixels_in(frame.region).shape for frame in seen if isinstance(frame, BlockDrawn)} == {truth.shape}


def test_what_is_transparent_keeps_its_values():
    pixels, alpha = shot(sharp(121, 133).mean(2)), np.ones((121, 133), np.float32)
    pixels[40:71, 50:], alpha[40:71, 50:] = 0.9, 0
    result = finish(restore_photo(mg.Photo(pixels, alpha), RECIPE)).photo.pixels
    np.testing.assert_array_equal(result == pixels, alpha == 0)
