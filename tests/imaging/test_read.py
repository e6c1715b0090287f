import struct
import subprocess
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import molgrad_studio as mg
from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging import limits
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.profiles import gamma_profile, to_display
from tests.helpers import load_exif, sharp

FILES = Path(__file__).with_name("files")  # four even quarters, written by libheif's and libjxl's own tools
RGB = quantise(sharp(32, 48))
DEEP = np.random.default_rng(0).integers(0, 65536, (32, 48, 3), np.uint16)


@pytest.mark.parametrize(
    ("kind", "mode", "options"),
    [
        *(("PNG", mode, {}) for mode in ("1", "L", "LA", "P", "RGBA")),
        *(("JPEG", mode, {"progressive": True}) for mode in ("L", "RGB", "CMYK")),
        *(("TIFF", mode, {"compression": "tiff_lzw"}) for mode in ("1", "P", "CMYK", "RGBA", "YCbCr")),
        ("TIFF", "1", {"compression": "group4"}),
        ("TIFF", "RGB", {"compression": "jpeg"}),
        ("MPO", "RGB", {"save_all": True, "append_images": [Image.new("RGB", (48, 32))]}),
        *((kind, "RGB", {}) for kind in ("WEBP", "AVIF", "BMP")),
    ],
)
def test_formats_go_by_content_and_agree_with_pillow(tmp_path, kind, mode, options):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "PHOTO.Gif", kind, **options)
    with Image.open(tmp_path / "PHOTO.Gif") as image:
        expected = np.asarray(image.convert("RGB")).astype(int)
    assert np.abs(to_display(mg.read_photo(tmp_path / "PHOTO.Gif").pixels) - expected).max() <= 1


@pytest.mark.parametrize(
    "options", [{"tile": (16, 16)}, {"planarconfig": "separate"}, {"byteorder": ">"}, {"bigtiff": True}]
)
def test_deep_tiffs_are_exact(tmp_path, options):
    samples = np.moveaxis(DEEP, 2, 0) if "planarconfig" in options else DEEP
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", compression="zlib", **options)
    np.testing.assert_array_equal(quantise(mg.read_photo(tmp_path / "a.tif").pixels, np.uint16), DEEP)


def test_ten_bit_avif_is_scaled(tmp_path):
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(DEEP >> 6, 100, bitspersample=10))
    np.testing.assert_allclose(mg.read_photo(tmp_path / "a.avif").pixels, (DEEP >> 6) / 1023, atol=1e-6)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
def test_orientation_is_applied_once(tmp_path, orientation, suffix):
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation
    image.save(tmp_path / f"a{suffix}", exif=image.getexif(), lossless=True)
    mg.write_photo(tmp_path / f"b{suffix}", mg.read_photo(tmp_path / f"a{suffix}"), quality=100)
    again = mg.read_photo(tmp_path / f"b{suffix}")
    np.testing.assert_array_equal(quantise(again.pixels), ImageOps.exif_transpose(image))
    assert load_exif(again.exif).get(274, 1) == 1


def write_dng(path, glint=900):
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50717, "I", 1, 4095),
    ]
    mosaic = np.full((64, 96), 900, np.uint16)
    mosaic[:4, :4] = glint
    tifffile.imwrite(path, mosaic, photometric=32803, extratags=[*tags, (271, "s", 0, "Maker"), (272, "s", 0, "Model")])


def test_raw_is_developed_whatever_its_name(tmp_path):
    write_dng(tmp_path / "a.tif")
    photo = mg.read_photo(tmp_path / "a.tif")
    assert (photo.pixels.shape, photo.bits, load_exif(photo.exif)[271]) == ((64, 96, 3), 16, "Maker")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    for module in ("rawpy", "pillow_heif"):
        monkeypatch.setitem(sys.modules, module, None)
    write_dng(tmp_path / "raw")
    (tmp_path / "heic").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic")
    for extra in ("raw", "heic"):
        with pytest.raises(PhotoError, match=f'"{extra}" extra'):
            mg.read_photo(tmp_path / extra)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".webp", ".avif"])
@pytest.mark.parametrize("share", [0, 0.02, 0.7])
def test_cut_files_are_refused(tmp_path, suffix, share):
    path = tmp_path / f"cut{suffix}"
    Image.fromarray(RGB).save(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(PhotoError, match=f"cut{suffix}: "):
        mg.read_photo(path)


def test_nan_pixels_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.full((9, 9), np.nan, np.float32))
    with pytest.raises(PhotoError, match="NaN"):
        mg.read_photo(tmp_path / "a.tif")


@pytest.mark.parametrize(("side", "cause"), [(20000, "limit is 250"), (10000, "GB of memory")])
def test_a_huge_photo_is_refused_from_its_header(tmp_path, monkeypatch, side, cause):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**9)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", side, side))
    with pytest.raises(PhotoError, match=cause):
        mg.read_photo(tmp_path / "a.png")


@pytest.mark.parametrize("shape", [(2, 2), (2, 2, 3)])
def test_the_display_follows_the_profile(shape):
    shown = to_display(np.full(shape, 0.2, np.float32), gamma_profile(1.0, grey=len(shape) == 2))
    assert np.abs(shown.astype(int) - 124).max() <= 1  # a fifth of the light, in sRGB


def test_a_glint_does_not_change_a_raw_frames_brightness(tmp_path):
    for glint in (900, 3300):
        write_dng(tmp_path / f"{glint}.dng", glint)
    np.testing.assert_array_equal(*(mg.read_photo(tmp_path / f"{glint}.dng").pixels[30:] for glint in (900, 3300)))


@pytest.mark.parametrize(
    ("name", "bits", "top_left"),
    [
        ("quarters.heic", 8, (204, 51, 51)),
        ("quarters-10-bit.heic", 16, (204, 51, 51)),
        ("packed-jpeg.jxl", 8, (51, 51, 204)),  # turned by its EXIF
        ("quarters-p3.jxl", 8, (222, 24, 40)),
    ],
)
def test_heic_and_jpeg_xl_decode_and_are_refused_when_cut(tmp_path, name, bits, top_left):
    photo = mg.read_photo(FILES / name)
    assert photo.bits == bits
    assert np.abs(Appearance.of(photo).in_srgb(photo.pixels)[9, 9] - np.array(top_left)).max() <= 4
    (tmp_path / name).write_bytes((FILES / name).read_bytes()[:-12])
    with pytest.raises(PhotoError, match="cut short"):
        mg.read_photo(tmp_path / name)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_jpeg_xl_is_lossless_at_100(tmp_path, bits, channels):
    values = np.dstack([DEEP, DEEP[::-1]]) >> 16 - bits
    values = values.astype(np.float32) / (2**bits - 1)
    photo = mg.Photo(
        values[..., 0] if channels < 3 else values[..., :3], None if channels % 2 else values[..., 3], bits
    )
    assert mg.write_photo(tmp_path / "a.jxl", photo, quality=100) == ()
    again = mg.read_photo(tmp_path / "a.jxl")
    np.testing.assert_equal((again.pixels, again.alpha, again.bits), (photo.pixels, photo.alpha, bits))


@pytest.mark.parametrize("depth", [8, 16])
def test_lab_has_its_colours(tmp_path, depth):
    lab = np.rint([0.505 * (2**depth - 1), -20 * 2 ** (depth - 8), -20 * 2 ** (depth - 8)]).astype(int)
    tifffile.imwrite(tmp_path / "a.tif", np.tile(lab.astype(f"u{depth // 8}"), (9, 9, 1)), photometric="cielab")
    photo = mg.read_photo(tmp_path / "a.tif")
    assert (photo.bits, np.abs(photo.pixels[0, 0] * 255 - (48, 131, 153)).max() < 4) == (depth, True)


def test_a_tiff_that_is_cut_inside_its_tags_is_refused(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.tif", compression="tiff_lzw")  # libtiff puts the tags last
    data = (tmp_path / "a.tif").read_bytes()
    for missing in (1, 5, 30, 90):
        (tmp_path / "a.tif").write_bytes(data[:-missing])
        with pytest.raises(PhotoError, match="cut short"):
            mg.read_photo(tmp_path / "a.tif")


@pytest.mark.parametrize("missing", [1, 2, 40])
@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_that_lacks_its_last_bytes_opens_with_a_notice(tmp_path, missing, progressive):
    Image.fromarray(quantise(sharp(200, 300))).save(tmp_path / "a.jpg", progressive=progressive, quality=90)
    (tmp_path / "b.jpg").write_bytes((tmp_path / "a.jpg").read_bytes()[:-missing])
    whole, cut = (mg.read_photo(tmp_path / name) for name in ("a.jpg", "b.jpg"))
    np.testing.assert_array_equal(cut.pixels[:180], whole.pixels[:180])
    assert "cut short" in cut.notes[0]


def test_pillows_size_guard_is_neither_changed_nor_obeyed(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.jpg")
    program = (
        "import sys, PIL.Image as I, molgrad_studio as mg; I.MAX_IMAGE_PIXELS = 9; mg.read_photo(sys.argv[1]); "
        "assert I.MAX_IMAGE_PIXELS == 9"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "a.jpg"], check=True)
