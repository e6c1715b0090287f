import errno
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.errors import WriteError
from molgrad_studio.imaging.colour.profiles import gamma_profile
from molgrad_studio.imaging.formats.writable import USUAL_SUFFIXES
from molgrad_studio.imaging.metrics import psnr, ssim
from tests.helpers import KERNEL, blurred, sharp

SUFFIXES = [".jpg", ".png", ".tif", ".webp"]
PIXELS = sharp(24, 30)
XMP = b'<x:xmpmeta><rdf:Description exif:GPSLatitude="48,51N" dc:title="Kept">'
XMP += b"<photoshop:City>Paris</photoshop:City></rdf:Description></x:xmpmeta>"


def described(maker_note=b"note"):
    exif = Image.Exif()
    exif.update({271: "Maker", 34665: {36867: "2020:01:02 03:04:05", 37500: maker_note}, 34853: {1: "N", 18: "Datum"}})
    return mg.Photo(PIXELS, icc=gamma_profile(1.8, False), exif=exif.tobytes()[6:], xmp=XMP)


@given(
    st.integers(1, 20),
    st.integers(1, 20),
    st.booleans(),
    st.booleans(),
    st.sampled_from([(8, ".png"), (16, ".png"), (8, ".tif"), (16, ".tif"), (32, ".tif")]),
)
def test_lossless_formats_round_trip_exactly(tmp_path, height, width, grey, alpha, kind):
    bits, suffix = kind
    full = 2 ** min(bits, 16) - 1
    values = np.random.default_rng(0).integers(0, full + 1, (height, width, 4)).astype(np.float32) / full
    photo = mg.Photo(values[..., 0] if grey else values[..., :3], values[..., 3] if alpha else None, bits)
    assert mg.write_photo(tmp_path / f"ü{suffix}", photo, overwrite=True) == ()
    again = mg.read_photo(tmp_path / f"ü{suffix}")
    np.testing.assert_equal((again.pixels, again.alpha, again.bits), (photo.pixels, photo.alpha, bits))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_metadata_is_kept_where_another_reader_finds_it(tmp_path, suffix):
    photo = described()
    mg.write_photo(tmp_path / f"a{suffix}", photo)
    with Image.open(tmp_path / f"a{suffix}") as image:
        exif = image.getexif()
        assert (image.info["icc_profile"], image.info["xmp"], exif[271]) == (photo.icc, XMP, "Maker")
        assert (exif.get_ifd(34665)[36867], exif.get_ifd(34853)[1]) == ("2020:01:02 03:04:05", "N")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_location_can_be_dropped(tmp_path, suffix):
    mg.write_photo(tmp_path / f"a{suffix}", described(), keep_location=False)
    data = (tmp_path / f"a{suffix}").read_bytes()
    assert [word for word in (b"Datum", b"48,51N", b"Paris", b"Kept", b"2020:01") if word in data] == [
        b"Kept",
        b"2020:01",
    ]


def test_what_a_format_cannot_hold_is_said(tmp_path):
    photo = mg.Photo(PIXELS, PIXELS[..., 0], 16, exif=described(bytes(70000)).exif)
    notes = " ".join(mg.write_photo(tmp_path / "a.jpg", photo))
    assert all(word in notes for word in ("8 bits", "transparency", "maker note"))


@pytest.mark.parametrize("suffix", sorted(USUAL_SUFFIXES.keys() - {".dng"}))
def test_every_format_keeps_each_part_of_a_photo_or_names_it(tmp_path, suffix):
    photo = replace(described(), alpha=PIXELS[..., 0], bits=16, dpi=(300, 300), texts=(("Title", "Ours"),))
    notes = " ".join(mg.write_photo(tmp_path / f"a{suffix}", photo))
    again = mg.read_photo(tmp_path / f"a{suffix}")
    kept = {
        "transparency": again.alpha is not None,
        "bits": again.bits == 16,
        "profile": again.icc is not None,
        "EXIF": b"Maker" in (again.exif or b""),
        "XMP": b"Kept" in (again.xmp or b""),
        "resolution": again.dpi == photo.dpi,
        "text": again.texts == photo.texts,
    }
    assert [part for part in kept if not kept[part] and part not in notes] == []


def test_nothing_is_overwritten_unasked_and_the_source_never(tmp_path, shaken):
    photo = mg.read_photo(shaken)
    os.link(shaken, tmp_path / "twin.png")
    for path in (shaken, tmp_path / "twin.png"):
        with pytest.raises(WriteError, match="original"):
            mg.write_photo(path, photo, overwrite=True)
    with pytest.raises(WriteError, match="exists"):
        mg.write_photo(shaken, mg.Photo(PIXELS))


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, shaken, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = shaken.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(WriteError, match="no space left"):
        mg.write_photo(shaken, mg.Photo(PIXELS), overwrite=True)
    assert (list(tmp_path.iterdir()), shaken.read_bytes()) == ([shaken], before)


def test_missing_and_read_only_folders_are_explained(tmp_path, monkeypatch):
    with pytest.raises(WriteError, match="does not exist"):
        mg.write_photo(tmp_path / "no" / "a.png", mg.Photo(PIXELS))
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    with pytest.raises(WriteError, match="read-only"):
        mg.write_photo(tmp_path / "a.png", mg.Photo(PIXELS))


def test_metrics_agree_with_scikit_image():
    metrics = pytest.importorskip("skimage.metrics")
    other = blurred(PIXELS, KERNEL)
    options = {"data_range": 1, "channel_axis": 2, "gaussian_weights": True, "use_sample_covariance": False}
    assert psnr(other, PIXELS) == pytest.approx(metrics.peak_signal_noise_ratio(PIXELS, other, data_range=1))
    assert ssim(other, PIXELS) == pytest.approx(metrics.structural_similarity(PIXELS, other, **options), abs=1e-4)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_a_private_file_stays_private_when_it_is_replaced(shaken):
    shaken.chmod(0o600)
    mg.write_photo(shaken, mg.Photo(PIXELS), overwrite=True)
    assert shaken.stat().st_mode & 0o777 == 0o600
