"""Data of any scale restores as well as the same data in 0..1, and is saved in its own range."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.profiles import gamma_profile
from molgrad_studio.imaging.colour.transfer import profile_curve
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.psf.kernels import disk_kernel
from tests.helpers import KERNEL, SHAKE, blurred, sharp

TRUTH = to_grey(sharp(96, 112, top=250, left=640))
OBSERVED = blurred(TRUTH, KERNEL, 0.004)


def through_files(folder, samples, suffix="tif"):
    tifffile.imwrite(folder / "in.tif", samples)
    flags = ["--kernel", SHAKE, "--light", "stored", "--overwrite", "-q"]
    assert main(["deblur", str(folder / "in.tif"), "-o", str(folder / f"out.{suffix}"), *flags]) == 0
    return tifffile.imread(folder / "out.tif") if suffix == "tif" else np.asarray(Image.open(folder / f"out.{suffix}"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "black", "span"),
    [
        ("uint16", 0, 4095),
        ("uint16", 20000, 900),
        ("float32", 0, 255),
        ("float32", 0, 65535),
        ("float32", 0, 3e6),
        ("float32", 0, 1e-3),
        ("float32", -1, 2),
        ("int16", -1000, 3000),
        ("int16", -32000, 64000),
        ("int32", -500, 70000),
        ("uint32", 0, 50000),
    ],
)
def test_any_range_restores_alike_and_is_saved_as_it_came(tmp_path, dtype, black, span):
    usual = psnr(through_files(tmp_path, OBSERVED), TRUTH)
    values = black + span * OBSERVED.astype(float)
    saved = through_files(tmp_path, (values if dtype == "float32" else np.rint(values)).astype(dtype))
    assert saved.dtype == dtype
    assert psnr((saved.astype(float) - black) / span, TRUTH) > usual - 0.5


def test_a_dim_stack_with_bright_stars_restores_like_its_stretch(tmp_path):
    sky = TRUTH.copy()
    sky[[20, 70], [30, 90]] += 2000
    observed = ndimage.convolve(sky, KERNEL) + OBSERVED - ndimage.convolve(TRUTH, KERNEL)
    far = ndimage.maximum_filter(sky, 31) < 2
    stretched, dim = (through_files(tmp_path, observed * gain + floor) for gain, floor in ((1, 0), (0.004, 0.01)))
    assert psnr((dim - 0.01)[far] / 0.004, TRUTH[far]) > psnr(stretched[far], TRUTH[far]) - 0.5
    assert psnr(stretched[far], TRUTH[far]) > psnr(OBSERVED[far], TRUTH[far]) + 3


@pytest.mark.parametrize("white", [0.01, 255])
def test_arrays_of_any_scale_restore_alike(white):
    result = mg.deblur(OBSERVED * white, KERNEL)
    assert psnr(result.image / white, TRUTH) > psnr(mg.deblur(OBSERVED, KERNEL).image, TRUTH) - 0.5


def test_the_blur_is_found_in_dim_data():
    observed = blurred(sharp(220, 260, top=250, left=640)[..., 1], disk_kernel(5), 0.004)
    assert likeness(mg.estimate_kernel(np.rint(observed * 1023).astype(np.uint16)), disk_kernel(5)) > 0.93


@pytest.mark.parametrize(
    ("value", "icc", "expected"), [(0.214, None, 128), (0.214, gamma_profile(1, False), 128), (200, None, 200)]
)
def test_linear_floats_get_their_curve_in_a_jpeg_and_counts_do_not(tmp_path, value, icc, expected):
    photo = mg.Photo(np.full((16, 16, 3), value, np.float32), bits=32, icc=icc)
    assert mg.write_photo(tmp_path / "out.jpg", photo)
    assert np.abs(np.asarray(Image.open(tmp_path / "out.jpg"), int) - expected).max() <= 1
    assert np.abs(Appearance.of(photo).in_srgb(photo.pixels).astype(int) - expected).max() <= 1


def test_linear_floats_keep_their_values_in_a_png_that_says_they_are_linear(tmp_path):
    mg.write_photo(tmp_path / "out.png", mg.Photo(TRUTH, bits=32))
    again = mg.read_photo(tmp_path / "out.png")
    assert profile_curve(again.icc).is_linear
    np.testing.assert_allclose(again.pixels, TRUTH, atol=1e-4)
