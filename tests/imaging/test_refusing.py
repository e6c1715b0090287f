"""Files with several pictures, and files that are too large."""

import io
import struct
import tracemalloc
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging import limits
from molgrad_studio.imaging.formats import jxl
from molgrad_studio.imaging.formats.boxes import box
from molgrad_studio.imaging.formats.jxl_header import Header, write_header
from molgrad_studio.imaging.read import read_within
from molgrad_studio.imaging.thumbnail import thumbnail

FRAMES = np.random.default_rng(0).integers(0, 256, (2, 64, 64, 3), np.uint8)
FIRST, SECOND = map(Image.fromarray, FRAMES)


def encoded(kind, **options):
    FIRST.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((2, 64, 64), {"ome": True}),
        ((2, 64, 64), {"imagej": True, "truncate": True}),
        ((2, 64, 64), {"truncate": True}),
        ((2, 64, 64), {"volumetric": True, "tile": (16, 16)}),
        ((2, 2, 32, 64), {}),
    ],
)
def test_a_stack_that_could_not_be_written_is_refused(tmp_path, shape, options):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[..., 0].reshape(shape), photometric="minisblack", **options)
    with pytest.raises(PhotoError, match="several pages in a layout"):
        read_within(tmp_path / "a.tif", 1, with_pages=True)


@pytest.mark.parametrize("below", [False, True])
@pytest.mark.parametrize("order", [("picture", "preview"), ("preview", "picture"), ("picture", "mask")])
def test_previews_and_masks_are_not_pages(tmp_path, order, below):
    parts = {"picture": (FRAMES[0], 0), "preview": (FRAMES[0, ::4, ::4], 1), "mask": (FRAMES[0, ..., 0] > 9, 4)}
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for index, (samples, kind) in enumerate(parts[name] for name in order):
            file.write(samples, subfiletype=kind, subifds=1 if below and not index else None, metadata=None)
    np.testing.assert_allclose(mg.read_photo(tmp_path / "a.tif").pixels * 255, FRAMES[0], atol=1e-4)


def test_a_smaller_page_after_a_preview_is_a_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for step, kind in ((1, 2), (4, 1), (2, 2)):
            file.write(FRAMES[0, ::step, ::step], subfiletype=kind)
    with pytest.raises(PhotoError, match="several pages"):
        mg.read_photo(tmp_path / "a.tif")


@pytest.mark.parametrize("kind", ["PNG", "WEBP", "AVIF", "JXL"])
def test_an_animation_is_refused(tmp_path, kind):
    data = imagecodecs.jpegxl_encode(FRAMES) if kind == "JXL" else encoded(kind, save_all=True, append_images=[SECOND])
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(PhotoError, match="animation"):
        mg.read_photo(tmp_path / "a")


def test_a_heic_may_have_a_thumbnail_and_tiles_but_no_second_picture(tmp_path):
    heif = pillow_heif.from_pillow(FIRST.resize((128, 128)))
    heif.info["thumbnails"] = [32]
    heif.save(tmp_path / "one.heic", tile_size=64)
    assert all(word in (tmp_path / "one.heic").read_bytes() for word in (b"thmb", b"grid"))
    assert mg.read_photo(tmp_path / "one.heic").size == (128, 128)
    heif.add_from_pillow(SECOND)
    heif.save(tmp_path / "two.heic")
    with pytest.raises(PhotoError, match="several pictures"):
        mg.read_photo(tmp_path / "two.heic")


def test_an_mpo_may_have_a_preview_but_no_second_view(tmp_path):
    data = encoded("MPO", save_all=True, append_images=[SECOND])
    at = data.index(struct.pack("<II", 0x030000, data.rindex(b"\xff\xd8\xff"))) + 16  # the second picture's type
    for name, kind in (("preview", 0x010001), ("stereo", 0x020002)):
        (tmp_path / name).write_bytes(data[:at] + struct.pack("<I", kind) + data[at + 4 :])
    assert mg.read_photo(tmp_path / "preview").notes == ()
    with pytest.raises(PhotoError, match="several views"):
        mg.read_photo(tmp_path / "stereo")


def write_oversize(path, kind):
    """The header of a photo of 16000 by 16000 pixels."""
    side = 16000

    def patched(data, word, offset, layout, *values):
        at = data.index(word) + offset
        return data[:at] + struct.pack(layout, *values) + data[at + struct.calcsize(layout) :]

    if kind in ("TIFF", "RAW"):
        raw = {"photometric": 32803, "extratags": [(50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Maker")]}
        tifffile.imwrite(path, shape=(side, side), dtype="u1", **(raw if kind == "RAW" else {}))
        return
    header, heic = write_header(Header(side, side), False, False), Path(__file__).with_name("files") / "quarters.heic"
    heads = {
        "JPEG": lambda: patched(encoded("JPEG"), b"\xff\xc0", 5, ">2H", side, side),
        "PNG": lambda: patched(encoded("PNG"), b"IHDR", 4, ">2I", side, side),
        "BMP": lambda: patched(encoded("BMP"), b"BM", 18, "<2I", side, side),
        "WebP": lambda: patched(encoded("WEBP"), b"VP8 ", 14, "<2H", side, side),
        "lossless WebP": lambda: patched(encoded("WEBP", lossless=True), b"VP8L", 9, "<I", (side - 1) * (1 + 2**14)),
        "extended WebP": lambda: patched(encoded("WEBP", xmp=b"x"), b"VP8X", 12, "<HxHx", side - 1, side - 1),
        "AVIF": lambda: patched(encoded("AVIF"), b"ispe", 8, ">2I", side, side),
        "HEIC": lambda: patched(heic.read_bytes(), b"ispe", 8, ">2I", side, side),
        "bare JPEG XL": lambda: header,
        "JPEG XL": lambda: jxl.CONTAINER + box(b"Exif", bytes(100_000)) + b"\0\0\0\0jxlc" + header,
    }
    path.write_bytes(heads[kind]())


@pytest.mark.parametrize("reader", [mg.read_photo, lambda path: thumbnail(path, 64)], ids=["photo", "thumbnail"])
@pytest.mark.parametrize(
    "kind", "JPEG,PNG,TIFF,RAW,BMP,WebP,lossless WebP,extended WebP,AVIF,HEIC,JPEG XL,bare JPEG XL".split(",")
)
def test_an_oversize_file_is_refused_without_being_read(tmp_path, kind, reader):
    write_oversize(tmp_path / "a", kind)
    with (tmp_path / "a").open("r+b") as file:
        file.truncate(256_100_000)
    tracemalloc.start()
    try:
        with pytest.raises(PhotoError, match="16000 x 16000"):
            reader(tmp_path / "a")
        assert tracemalloc.get_traced_memory()[1] < 80e6
    finally:
        tracemalloc.stop()
        (tmp_path / "a").unlink()


def test_a_small_picture_in_a_file_too_large_for_the_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    (tmp_path / "a.png").write_bytes(encoded("PNG") + bytes(10**6))
    with pytest.raises(PhotoError, match="too much"):
        mg.read_photo(tmp_path / "a.png")


@pytest.mark.parametrize(("value", "rounded"), [(np.float64(0.1), 1), (np.uint32(2**30 + 1), 1), (np.int32(-9999), 0)])
def test_values_finer_than_float32_are_said_to_be_rounded(tmp_path, value, rounded):
    tifffile.imwrite(tmp_path / "a.tif", np.full((9, 9), value))
    assert sum("rounded" in note for note in mg.read_photo(tmp_path / "a.tif").notes) == rounded
