"""A change of depth or colour space loses only what it must, and says so."""

import numpy as np
import pytest
import tifffile

import molgrad_studio as mg
from molgrad_studio.imaging.colour.convert import for_export
from molgrad_studio.imaging.colour.declared import PQ, cicp_profile, prophoto
from molgrad_studio.imaging.read import read_within

RAMP = np.linspace(0, 1, 256, dtype=np.float32).reshape(16, 16)
GREYS = np.dstack([RAMP] * 3)


def exported(folder, samples, depth=None, space=None, **options):
    tifffile.imwrite(folder / "a.tif", samples, **options)
    photo = for_export(read_within(folder / "a.tif", 1, with_pages=True), depth, space)
    mg.write_photo(folder / "b.tif", photo, overwrite=True)
    with tifffile.TiffFile(folder / "b.tif") as file:
        return np.squeeze([page.asarray() for page in file.pages]), " ".join(photo.notes), file.imagej_metadata


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_the_pages_of_a_stack_are_scaled_alike(tmp_path, dtype, depth):
    stack = np.array([RAMP * peak for peak in (1000, 4000, 1, 0)], dtype)
    pages, notes, _ = exported(tmp_path, stack, depth, photometric="minisblack")
    np.testing.assert_allclose(pages.mean((1, 2)) / pages[1].mean(), [0.25, 1, 0, 0], atol=0.002)
    assert "scaled" in notes


@pytest.mark.parametrize("space", ["srgb", "adobe-rgb", "prophoto"])
def test_a_colour_space_keeps_floats_and_their_highlights(tmp_path, space):
    light = GREYS.copy()
    light[0, 0] = 8
    samples, notes, _ = exported(tmp_path, light, None, space, photometric="rgb")
    assert (samples.dtype, notes) == (np.float32, "")
    np.testing.assert_allclose(samples[0, 0], 8 ** (1 / 1.8) if space == "prophoto" else 2.5, rtol=0.03)
    assert "beyond black and white were clipped" in exported(tmp_path, light, 8, space, photometric="rgb")[1]


def test_colours_that_do_not_fit_and_hdr_are_named():
    green = mg.Photo(GREYS * np.float32([0.2, 1, 0.2]), bits=16, icc=prophoto())
    assert for_export(green, None, "srgb").notes == ("Some of its colours were clipped to fit sRGB.",)
    assert for_export(mg.Photo(green.pixels), 16, "prophoto").notes == ()
    hdr = mg.Photo(GREYS, bits=16, icc=cicp_profile((9, PQ), False), cicp=(9, PQ))
    assert "no longer HDR" in " ".join(for_export(hdr, None, "prophoto").notes)


def test_counts_fill_8_bits_and_lose_their_calibration(tmp_path):
    header = {"min": 0, "max": 4095, "cf": 0, "c0": -32768, "c1": 1, "unit": "um"}
    samples, notes, kept = exported(tmp_path, (RAMP * 4095).astype("u2"), 8, imagej=True, metadata=header)
    assert (len(np.unique(samples)), "calibration" in notes) == (256, True)
    assert kept.keys() == {"ImageJ", "unit"}


def test_a_dark_photo_is_not_brightened(tmp_path):
    assert exported(tmp_path, (GREYS * 100 * 257).astype("u2"), 8, photometric="rgb")[0].max() == 100
