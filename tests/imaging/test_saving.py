"""Saving degrades nothing that it was not asked to."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageOps

import molgrad_studio as mg
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.convert import for_export
from molgrad_studio.imaging.colour.declared import adobe_rgb
from molgrad_studio.imaging.formats.boxes import box
from molgrad_studio.imaging.read import read_within
from tests.helpers import load_exif, sharp

RGB = quantise(sharp(32, 48))
PICTURE = Image.fromarray(RGB)
WRITTEN = [".jpg", ".png", ".tif", ".webp", ".jxl"]
SECRET = b"Secret place"
FACE = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:tiff="http://ns.adobe.com/tiff/1.0/" xmlns:exif="http://ns.adobe.com/exif/1.0/" '
    b'xmlns:mwg-rs="http://www.metadataworkinggroup.com/schemas/regions/" '
    b'xmlns:stArea="http://ns.adobe.com/xmp/sType/Area#" tiff:Orientation="%d" exif:GPSLatitude="Secret place">'
    b'<mwg-rs:Area stArea:x="0.25" stArea:y="0.125"/></rdf:Description></rdf:RDF></x:xmpmeta>'
)


def tags(values):
    block = Image.Exif()
    block.update(values)
    return block.tobytes()


def encoded(image, kind, **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def jxl_with(block, **options):
    return imagecodecs.jpegxl_encode(RGB, usecontainer=True, **options) + box(b"Exif", bytes(4) + block[6:])


def copied(folder, data, suffix, edit=False, **options):
    """The photo that `data` holds, and its copy."""
    (folder / "source").write_bytes(data)
    photo = mg.read_photo(folder / "source")
    photo = replace(photo, pixels=photo.pixels[::-1]) if edit else photo
    mg.write_photo(folder / f"copy{suffix}", photo, overwrite=True, **options)
    return photo, mg.read_photo(folder / f"copy{suffix}")


def segment(marker, content):
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


LOSSLESS = {
    "WebP": encoded(PICTURE, "WEBP", lossless=True),
    "JPEG XL": imagecodecs.jpegxl_encode(RGB, lossless=True),
    **{kind: encoded(PICTURE, kind) for kind in ("PNG", "TIFF", "BMP")},
}
LOSSY = {
    "baseline": (".jpg", encoded(PICTURE, "JPEG", icc_profile=adobe_rgb() + bytes(70000))),
    "progressive": (".jpg", encoded(PICTURE, "JPEG", progressive=True, restart_marker_blocks=1)),
    "grey": (".jpg", encoded(PICTURE.convert("L"), "JPEG")),
    "RGB-coded": (".jpg", encoded(PICTURE, "JPEG", keep_rgb=True, exif=tags({282: 300.0, 283: 300.0}))),
    "with a preview": (".jpg", encoded(PICTURE, "MPO", save_all=True, append_images=[PICTURE])),
    "WebP": (".webp", encoded(PICTURE, "WEBP")),
    "WebP with alpha": (".webp", encoded(Image.fromarray(np.dstack([RGB, RGB[..., 0]])), "WEBP")),
    "JPEG XL": (".jxl", imagecodecs.jpegxl_encode(RGB, lossless=False, distance=2)),
    "packed JPEG": (".jxl", (Path(__file__).with_name("files") / "packed-jpeg.jxl").read_bytes()),
}


@pytest.mark.parametrize("suffix", [".webp", ".jxl"])
@pytest.mark.parametrize("source", LOSSLESS)
def test_lossless_stays_lossless_unless_a_quality_is_given(tmp_path, source, suffix):
    photo, copy = copied(tmp_path, LOSSLESS[source], suffix, edit=True)
    np.testing.assert_array_equal(copy.pixels, photo.pixels)
    assert copied(tmp_path, LOSSLESS[source], suffix, quality=95)[1].lossy


@pytest.mark.parametrize("keep_location", [True, False])
@pytest.mark.parametrize("source", LOSSY)
def test_untouched_pixels_are_not_compressed_again(tmp_path, source, keep_location):
    suffix, data = LOSSY[source]
    photo, copy = copied(tmp_path, data, suffix, keep_location=keep_location)
    np.testing.assert_equal((copy.pixels, copy.alpha, copy.icc), (photo.pixels, photo.alpha, photo.icc))
    assert (copy.lossy, copy.dpi, copy.notes) == (True, photo.dpi, ())


@pytest.mark.parametrize("source", LOSSY)
def test_an_edit_or_a_quality_compresses_anew(tmp_path, source):
    suffix, data = LOSSY[source]
    photo, copy = copied(tmp_path, data, suffix, edit=True)
    assert (copy.lossy, np.abs(copy.pixels - photo.pixels).mean() < 0.02) == (True, True)
    photo, copy = copied(tmp_path, data, suffix, quality=5)
    assert not np.array_equal(copy.pixels, photo.pixels)


def test_an_edit_in_place_is_noticed(tmp_path):
    photo = copied(tmp_path, LOSSY["baseline"][1], ".jpg")[0]
    photo.pixels[:] = 0
    mg.write_photo(tmp_path / "black.jpg", photo)
    assert not mg.read_photo(tmp_path / "black.jpg").pixels.any()


@pytest.mark.parametrize("keep_location", [True, False])
@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(("kind", "suffix"), [("JPEG", ".jpg"), ("WEBP", ".webp")])
def test_a_turned_photo_keeps_its_pixels_and_its_way_up(tmp_path, kind, suffix, orientation, keep_location):
    block = tags({274: orientation, 282: 300.0, 283: 150.0, 34665: {40962: 48, 40963: 32}})
    data = encoded(PICTURE, kind, exif=block, xmp=FACE % orientation)
    photo, copy = copied(tmp_path, data, suffix, keep_location=keep_location)
    assert (copy.dpi, copy.size) == (photo.dpi, photo.size)
    with Image.open(tmp_path / f"copy{suffix}") as image:
        assert (image.getexif().get_ifd(34665)[40962], image.getexif()[282]) == (48, 300)
        assert b'stArea:x="0.25" stArea:y="0.125"' in image.info["xmp"]
        assert b'Orientation="%d"' % orientation in image.info["xmp"]
        np.testing.assert_array_equal(ImageOps.exif_transpose(image), quantise(photo.pixels))


def test_kept_pixels_bring_no_location_with_them(tmp_path):
    preview = encoded(PICTURE, "JPEG", comment=SECRET)
    block = tags({271: "Maker", 34853: {18: SECRET.decode()}}) + preview
    plain = encoded(PICTURE, "JPEG", progressive=True, exif=block, xmp=FACE % 1)
    extra = b"".join(segment(marker, b"Other\0" + SECRET) for marker in range(0xE0, 0xF0))
    extra += segment(0xE0, b"JFXX\0\x10" + preview) + segment(0xEE, b"Adobe\0d\0\0\0\0\1" + SECRET)
    last_scan = plain.rindex(b"\xff\xda")
    jpeg = plain[:20] + extra + SECRET + plain[20:last_scan] + extra + plain[last_scan:] + preview
    chunks = encoded(PICTURE, "WEBP", exif=block, xmp=FACE % 1)[8:] + b"PSAI\x0c\0\0\0" + SECRET
    sources = [
        (".jpg", jpeg),
        (".webp", b"RIFF" + struct.pack("<I", len(chunks)) + chunks + SECRET),
        (".jxl", jxl_with(block, lossless=False, distance=2) + box(b"jumb", SECRET)),
        (".jxl", imagecodecs.jpegxl_encode_jpeg(plain[:20] + extra + plain[20:] + preview, usecontainer=True)),
    ]
    for suffix, data in sources:
        photo, copy = copied(tmp_path, data, suffix, keep_location=False)
        np.testing.assert_array_equal(copy.pixels, photo.pixels)
        assert SECRET in photo.compressed.data
        assert SECRET not in copy.path.read_bytes() + copy.compressed.data  # the second is unpacked
        assert load_exif(copy.exif)[271] == "Maker"


def test_an_exif_block_that_fills_its_segment_is_kept(tmp_path):
    block = tags({271: "Maker", 34665: {37500: b"Maker note"}}).ljust(65533, b"\0")
    assert copied(tmp_path, encoded(PICTURE, "JPEG", exif=block), ".jpg", edit=True)[1].exif == block[6:]


def printed_at(kind):
    """A file of 300 by 150 dots per inch."""
    block, file = tags({282: 300.0, 283: 150.0, 296: 2}), io.BytesIO()
    name, _, place = kind.partition(" ")
    if name == "JXL":
        return jxl_with(block)
    if name == "HEIC":
        pillow_heif.from_pillow(PICTURE).save(file, exif=block)
    elif kind == "TIFF metric":
        tifffile.imwrite(file, RGB, resolution=(300 / 2.54, 150 / 2.54), resolutionunit="centimeter")
    else:
        options = {
            "": {"dpi": (300, 150)},
            "EXIF": {"exif": block},
            "metric": {"exif": tags({282: 118.11, 283: 59.055, 296: 3})},
            "stale EXIF": {"dpi": (300, 150), "exif": tags({282: 72.0, 283: 72.0, 296: 2})},
            "stale header": {"dpi": (96, 96), "exif": block},
        }
        PICTURE.save(file, name, **options[place])
    return file.getvalue()


@pytest.mark.parametrize(
    "kind",
    [
        *("JPEG", "PNG", "TIFF", "BMP", "TIFF metric", "JXL", "HEIC", "WEBP EXIF", "AVIF EXIF", "PNG EXIF"),
        *("JPEG EXIF", "JPEG metric", "JPEG stale EXIF", "JPEG stale header", "PNG stale EXIF"),
    ],
)
def test_the_resolution_survives_every_change_of_format(tmp_path, kind):
    data = printed_at(kind)
    for suffix in WRITTEN:
        copy = copied(tmp_path, data, suffix, keep_location=False)[1]
        stated = [copy.dpi]
        if 282 in (block := load_exif(copy.exif) if copy.exif else {}):
            stated.append([float(block[tag]) * (2.54 if block[296] == 3 else 1) for tag in (282, 283)])
        if suffix in (".jpg", ".png", ".tif"):
            with Image.open(copy.path) as image:
                stated.append([float(dots) for dots in image.info["dpi"]])
        assert len(stated) > 1
        np.testing.assert_allclose(stated, [(300, 150)] * len(stated), atol=0.02, err_msg=suffix)


@pytest.mark.parametrize("dpi", [None, (254.5, 254.5), (2.54e6, 2.54e6)])
@pytest.mark.parametrize("suffix", WRITTEN)
def test_an_unusual_resolution_survives_and_none_is_invented(tmp_path, suffix, dpi):
    mg.write_photo(tmp_path / f"a{suffix}", mg.Photo(RGB, dpi=dpi))
    assert mg.read_photo(tmp_path / f"a{suffix}").dpi == (dpi and pytest.approx(dpi, rel=1e-4))


@pytest.mark.parametrize("order", "<>")
def test_an_imagej_stack_keeps_its_pages_and_its_header(tmp_path, order):
    stack, header = np.arange(6 * 99, dtype=np.uint16).reshape(3, 2, 9, 11), {"axes": "ZCYX", "spacing": 0.2}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, byteorder=order, resolution=(20, 20), metadata=header)
    photo = read_within(tmp_path / "a.tif", 1, with_pages=True)
    assert photo.notes + mg.write_photo(tmp_path / "b.tif", photo, keep_location=False) == ()
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"], len(file.pages)) == ("ZCYX", 0.2, 6)
        assert file.pages.first.resolution == (20, 20)
        np.testing.assert_array_equal(file.asarray(), stack)
    with pytest.raises(mg.MolGradError, match="only TIFF"):
        mg.write_photo(tmp_path / "b.png", photo)
    with pytest.raises(mg.MolGradError, match="several pages"):
        mg.read_photo(tmp_path / "a.tif")


def test_each_page_keeps_its_own_size_colours_and_way_up(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(RGB[..., 0], metadata=None)
        turned = [(274, "H", 1, 6), (285, "s", 0, "Back")]
        file.write(RGB[:20], iccprofile=adobe_rgb(), resolution=(300, 150), extratags=turned, metadata=None)
    photo = read_within(tmp_path / "a.tif", 1, with_pages=True)
    assert photo.notes == ("The metadata of its further pages was left out.",)
    mg.write_photo(tmp_path / "b.tif", for_export(photo, 16, None))
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        second = file.pages[1]
        assert (second.resolution, second.iccprofile) == ((150, 300), photo.pages[0].icc)
        np.testing.assert_array_equal(second.asarray(), np.rot90(RGB[:20], -1) * np.uint16(257))


def test_every_comment_passes_into_a_jpeg(tmp_path):
    mg.write_photo(tmp_path / "a.jpg", mg.Photo(RGB, texts=(("Comment", "first"), ("Comment", "second"))))
    assert mg.read_photo(tmp_path / "a.jpg").texts == (("Comment", "first\nsecond"),)
