"""What only TIFF has: thumbnails among the pages, masks, and pixels without data."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.read import read_within
from tests.helpers import load_exif, sharp

RGB = quantise(sharp(32, 48))
SMALL = np.asarray(Image.fromarray(RGB).resize((12, 8)))


@pytest.mark.parametrize(("marked", "below"), [(1, 0), (1, 1), (0, 0)])
def test_a_picture_after_its_thumbnail_has_its_own_tags(tmp_path, marked, below):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        maker = [(271, "s", 0, "Maker")]
        file.write(SMALL, subfiletype=marked, subifds=below, resolution=(72, 72), extratags=maker, metadata=None)
        tags = [(274, "H", 1, 6), (37724, 7, 6, b"layers")]
        file.write(RGB, resolution=(600, 300), description="Caption", extratags=tags, metadata=None)
    photo = mg.read_photo(tmp_path / "a.tif")
    assert (photo.size, photo.dpi, photo.notes) == ((32, 48), (300, 600), ("Its Photoshop layers were left out.",))
    assert [load_exif(photo.exif)[tag] for tag in (270, 271)] == ["Caption", "Maker"]


@pytest.mark.parametrize(("second", "pages"), [(SMALL, 0), (SMALL[::-1, ::-1], 1), (SMALL * 0, 1), (RGB, 1)])
def test_only_a_small_copy_of_the_picture_is_an_unmarked_thumbnail(tmp_path, second, pages):
    Image.fromarray(RGB).save(tmp_path / "a.tif", save_all=True, append_images=[Image.fromarray(second)])
    assert len(read_within(tmp_path / "a.tif", 1, with_pages=True).pages) == pages


def test_an_axis_of_one_does_not_arrange_a_stack(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((1, 5, 9, 9), np.uint8))
    assert len(read_within(tmp_path / "a.tif", 1, with_pages=True).pages) == 4


def test_each_pages_mask_becomes_its_alpha(tmp_path):
    masks = [RGB[..., 0] > np.median(RGB[..., 0]), RGB[..., 2] < np.median(RGB[..., 2])]
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for mask in masks:
            file.write(RGB, metadata=None)
            file.write(mask, photometric="mask", subfiletype=4, metadata=None)
    photo = read_within(tmp_path / "a.tif", 1, with_pages=True)
    np.testing.assert_array_equal([photo.alpha, photo.pages[0].alpha], masks)
    assert photo.notes == ()


@pytest.mark.parametrize(
    ("dtype", "value"), [("i2", "-9999"), ("u1", "0"), ("u1", "255"), ("f4", "nan"), ("f4", "-3.4028234663852886e+38")]
)
def test_pixels_without_data_stay_so_and_spoil_no_others(tmp_path, dtype, value):
    samples = np.full((24, 24), 100, dtype)
    samples[:6, :6] = float(value)
    tifffile.imwrite(tmp_path / "a.tif", samples, extratags=[(42113, "s", 0, value)])
    restored = mg.restore(mg.read_photo(tmp_path / "a.tif"), kernel="gaussian:0.8").photo
    assert mg.write_photo(tmp_path / "b.tif", restored, keep_location=False) + restored.notes == ()
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        np.testing.assert_allclose(file.asarray(), samples, atol=1.5)
        np.testing.assert_equal(file.asarray()[:6, :6], samples[:6, :6])
        np.testing.assert_equal(float(file.pages.first.tags[42113].value), float(value))


@pytest.mark.parametrize("value", ["256", "nan", " "])
def test_a_no_data_value_that_no_pixel_could_hold_means_none(tmp_path, value):
    tifffile.imwrite(tmp_path / "a.tif", RGB, extratags=[(42113, "s", 0, value)])
    assert mg.read_photo(tmp_path / "a.tif").no_data is None


def test_the_no_data_value_of_64_bit_floats_fits_32(tmp_path):
    lowest = np.finfo(float).min
    tifffile.imwrite(tmp_path / "a.tif", np.where(np.eye(8), lowest, 1), extratags=[(42113, "s", 0, str(lowest))])
    mg.write_photo(tmp_path / "b.tif", mg.read_photo(tmp_path / "a.tif"))
    np.testing.assert_array_equal(mg.read_photo(tmp_path / "b.tif").alpha, 1 - np.eye(8))


def test_no_pixel_becomes_one_without_data(tmp_path):
    mg.write_photo(tmp_path / "a.tif", mg.Photo(np.zeros((8, 8), "f"), no_data=0))
    assert tifffile.imread(tmp_path / "a.tif").min() == 1


def test_a_resolution_without_a_unit_is_kept_or_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RGB, resolution=(2, 4), resolutionunit="none")
    photo = mg.read_photo(tmp_path / "a.tif")
    for suffix, aspect in ((".tif", (2, 4)), (".png", (1, 2)), (".jpg", (1, 2))):
        assert mg.write_photo(tmp_path / f"b{suffix}", photo) == ()
        assert mg.read_photo(tmp_path / f"b{suffix}").aspect == aspect
    assert "aspect ratio" in mg.write_photo(tmp_path / "b.webp", photo)[0]
