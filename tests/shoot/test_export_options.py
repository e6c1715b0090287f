from datetime import UTC, datetime

import numpy as np
import pytest
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.declared import adobe_rgb
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.resizing import within
from tests.helpers import load_exif, sharp


@pytest.fixture
def source(tmp_path):
    tags = Image.Exif()
    tags[315], tags[274] = "Zoë".encode(), 6
    tags.get_ifd(34665).update({36867: "2020:05:06 07:08:09", 36881: "+02:00", 40962: 120, 40963: 80})
    Image.fromarray(quantise(sharp(80, 120))).save(tmp_path / "a.jpg", exif=tags, icc_profile=adobe_rgb(), quality=98)
    return tmp_path / "a.jpg"


def export(source, output, *flags):
    return main(["deblur", str(source), "-o", str(output), "--kernel", "gaussian:0.5", "--amount", "0", "-q", *flags])


@pytest.mark.parametrize(("side", "size"), [("60", (40, 60)), ("500", (80, 120))])
def test_a_long_side_reduces_and_never_enlarges(source, tmp_path, side, size):
    assert export(source, tmp_path / "b.png", "--long-side", side) == 0
    photo, details = mg.read_photo(tmp_path / "b.png"), load_exif(mg.read_photo(tmp_path / "b.png").exif).get_ifd(34665)
    assert photo.size == size == (details[40962], details[40963])
    expected = Image.fromarray(quantise(mg.read_photo(source).pixels)).resize(size, Image.Resampling.LANCZOS)
    assert psnr(photo.pixels, np.asarray(expected) / 255) > 45


def test_hidden_colours_do_not_seep_into_a_reduced_edge():
    alpha = np.repeat([[0, 1]], 15, 1).repeat(30, 0).astype(np.float32)
    small = within(mg.Photo(np.where(alpha > 0, 0.2, 1).astype(np.float32), alpha), 9)
    np.testing.assert_allclose(small.pixels[small.alpha > 0.05], 0.2, atol=1e-3)


def test_avif_keeps_the_pixels_the_profile_and_the_text(source, tmp_path):
    assert export(source, tmp_path / "b.avif") == 0
    before, after = mg.read_photo(source), mg.read_photo(tmp_path / "b.avif")
    assert psnr(after.pixels, before.pixels) > 40
    assert (after.icc, "Zoë".encode() in after.exif) == (before.icc, True)


def test_the_capture_time_becomes_the_files_date_only_if_wanted(source, tmp_path):
    assert export(source, tmp_path / "now.jpg") == export(source, f"{tmp_path}/then/", "--capture-date") == 0
    taken = datetime(2020, 5, 6, 5, 8, 9, tzinfo=UTC).timestamp()
    assert (tmp_path / "then/a.jpg").stat().st_mtime == taken < (tmp_path / "now.jpg").stat().st_mtime


@pytest.mark.parametrize(
    ("flags", "kept"), [(["--preset", "web"], False), (["--drop-location"], False), (["--preset", "print"], True)]
)
def test_a_preset_remembers_to_leave_the_location_out(tmp_path, flags, kept):
    tags = Image.Exif()
    tags.get_ifd(34853).update({1: "N", 2: (48, 8, 14)})
    Image.fromarray(quantise(sharp(80, 120))).save(source := tmp_path / "a.jpg", exif=tags)
    assert export(source, f"{tmp_path}/first/", *flags, "--format", "jpg", "--depth", "8", "--save-preset", "own") == 0
    assert export(source, f"{tmp_path}/second/", "--preset", "own") == 0
    assert export(source, f"{tmp_path}/third/", "--preset", "own", "--drop-location") == 0
    written = [mg.read_photo(tmp_path / folder / "a.jpg").exif or b"" for folder in ("first", "second", "third")]
    assert [bool(exif and load_exif(exif).get_ifd(34853)) for exif in written] == [kept, kept, False]


def test_a_preset_is_saved_used_and_overridden(source, tmp_path, capsys):
    saving = ["--preset", "web", "--long-side", "30", "--format", "webp", "--save-preset", "Für die Bilder"]
    assert export(source, f"{tmp_path}/first/", *saving) == 0
    assert export(source, f"{tmp_path}/second/", "--preset", "für die bilder") == 0
    assert (tmp_path / "first/a.webp").read_bytes() == (tmp_path / "second/a.webp").read_bytes()
    assert mg.read_photo(tmp_path / "second/a.webp").size == (20, 30)
    assert export(source, f"{tmp_path}/third/", "--preset", "wbe") == 2
    assert "Für die Bilder" in capsys.readouterr().err
