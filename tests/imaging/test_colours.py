"""Every format, depth and colour space, in and out. Other libraries write what we read, and read what we write."""

import io
import sys
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import pyvips
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.imaging.colour import declared
from molgrad_studio.imaging.colour.profiles import gamma_profile, looks_alike

pytest.importorskip("pillow_jxl")

NEEDS_PYLIBJXL = pytest.mark.skipif(sys.version_info >= (3, 15), reason="pylibjxl has no package for it")
FILES = Path(__file__).with_name("files")
COLOURS = np.array([[(204, 51, 51), (20, 230, 40)], [(51, 51, 204), (90, 90, 90)]]) / 255
ALPHAS = np.array([[1, 0.6], [0.8, 0.4]])
PROFILES = {
    "none": None,
    "P3": pyvips.Operation.call("profile_load", "p3"),
    "Display P3": declared.cicp_profile((12, declared.SRGB_TRANSFER), False),
    "Adobe": declared.adobe_rgb(),
    "ProPhoto": declared.prophoto(),
    "unusual": declared.make_profile((0.32, 0.33, 0.66, 0.32, 0.25, 0.68, 0.14, 0.07), lambda x: x**2 * (2 - x), False),
    "ACES": declared.make_profile((0.32168, 0.33767, 0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077), 2.2, False),
    "grey": None,
    "grey 1.8": gamma_profile(1.8, grey=True),
    "grey unusual": declared.make_profile(declared.PRIMARIES[1], lambda x: x**2 * (2 - x), True),
}
SOURCES = [
    (suffix, bits, space, alpha)
    for suffix, depths in {".jpg": [8], ".png": [8, 16], ".tif": [8, 16, 32], ".webp": [8]}.items()
    for bits in depths
    for space in PROFILES
    for alpha in (False, True)
    if not (alpha and (suffix == ".jpg" or space not in ("none", "P3", "grey")))
    and not (suffix == ".webp" and "grey" in space)
    and not (bits == 32 and PROFILES[space] is None)
]
SOURCES += [(suffix, bits, "none", False) for suffix in (".avif", ".heic") for bits in (8, 10, 12)]
SOURCES += [(suffix, bits, "P3", True) for suffix in (".avif", ".heic") for bits in (8, 10)]
SOURCES += [(".bmp", 8, "none", False), (".heic", 8, "grey", False)]
SOURCES += [(".jxl", 8, space, alpha) for space in ("none", "grey") for alpha in (False, True)]


def in_lab(values, icc):
    """`values` run from 0 to 1, and are H x W x 1 or 3."""
    space = "gray" if icc and values.shape[2] == 1 else "rgb"
    values = np.ascontiguousarray(values[..., 0] if space == "gray" else values + np.zeros(3), np.float32)
    profiles = icc or imagecodecs.cms_profile("srgb"), imagecodecs.cms_profile("lab4")
    return imagecodecs.cms_transform(values, *profiles, colorspace=space, outcolorspace="lab", intent=1)


def write_source(path, values, bits, icc):
    whole = np.rint(values * (255 if bits == 8 else 65535)).astype(np.uint8 if bits == 8 else np.uint16)
    if path.suffix in (".bmp", ".jxl"):
        Image.fromarray(whole.squeeze()).save(path, lossless=True)
    elif path.suffix == ".heic":
        mode = {1: "L", 3: "RGB", 4: "RGBA"}[whole.shape[2]] + ";16" * (bits > 8)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(pillow_heif.options, "SAVE_HDR_TO_12_BIT", bits == 12)
            pillow_heif.from_bytes(mode, (32, 32), whole.tobytes()).save(path, quality=100, chroma=444, icc_profile=icc)
    else:
        kinds = ("b-w", "srgb") if bits in (8, 32) else ("grey16", "rgb16")
        samples = values.astype(np.float32) if bits == 32 else whole
        image = pyvips.Image.new_from_array(samples, interpretation=kinds[values.shape[2] > 2]).copy()
        if icc:
            image.set_type(pyvips.GValue.blob_type, "icc-profile-data", icc)
        options = {".jpg": {"Q": 98}, ".webp": {"lossless": True}, ".avif": {"Q": 100, "bitdepth": bits, "effort": 0}}
        image.write_to_file(path, **options.get(path.suffix, {}))


def middles(samples):
    return np.atleast_3d(samples)[np.ix_(*((side // 4, 3 * side // 4) for side in samples.shape[:2]))]


def seen(path):
    """The colour and the opacity in the middle of each quarter."""
    if path.suffix == ".jxl":
        with Image.open(io.BytesIO(path.read_bytes())) as image:
            samples, icc = np.asarray(image), image.info["icc_profile"]
    else:
        image = pyvips.Image.new_from_buffer(path.read_bytes(), "")
        samples, icc = image.numpy(), image.get("icc-profile-data") if image.get_typeof("icc-profile-data") else None
    values = middles(samples) / (1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max)
    count = 3 if values.shape[2] > 2 else 1
    return in_lab(values[..., :count], icc), values[..., count] if values.shape[2] > count else np.ones((2, 2))


def check_every_output(folder, photo, expected, alphas):
    for name, quality in [("b.png", None), ("b.tif", None), ("b.jpg", None), ("b.webp", None), ("b.jxl", None),
                          ("c.webp", 98), ("c.jxl", 98), ("d.jxl", 100)]:  # fmt: skip
        mg.write_photo(folder / name, photo, quality=quality)
        again = mg.read_photo(folder / name)
        most = 3 if photo.lossy or again.lossy else 1  # in CIELAB, where taking P3 for sRGB costs about 10
        views = [(in_lab(middles(again.pixels), again.icc), 1 if again.alpha is None else middles(again.alpha)[..., 0])]
        if not (name.endswith(".jxl") and again.bits == 16 and again.pixels.ndim == 2 and again.alpha is not None):
            views.append(seen(folder / name))  # the other decoder has no 16-bit grey with transparency
        compared = alphas == 1 if name == "b.jpg" else alphas > 0  # JPEG lays the rest on white
        for colours, opacity in views:
            assert np.linalg.norm(colours - expected, axis=2)[compared].max() < most, name
            assert np.abs(opacity - alphas)[compared].max() < 0.01, name


@pytest.mark.parametrize(("suffix", "bits", "space", "alpha"), SOURCES)
def test_another_decoder_sees_the_same_colours(tmp_path, suffix, bits, space, alpha):
    colours = COLOURS[..., 1:2] if "grey" in space else COLOURS
    values = (np.dstack([colours, ALPHAS]) if alpha else colours).repeat(16, 0).repeat(16, 1)
    write_source(tmp_path / f"a{suffix}", values, bits, PROFILES[space])
    photo = mg.read_photo(tmp_path / f"a{suffix}")
    assert photo.bits == (16 if 8 < bits < 16 else bits)
    check_every_output(tmp_path, photo, in_lab(colours, PROFILES[space]), ALPHAS if alpha else np.ones((2, 2)))


@pytest.mark.parametrize("name", ["quarters-p3.jxl", "quarters-rec2020-16-bit-lossy.jxl"])
def test_jpeg_xl_from_the_reference_encoder(tmp_path, name):
    check_every_output(tmp_path, mg.read_photo(FILES / name), seen(FILES / name)[0], np.ones((2, 2)))


def test_linear_floats_keep_their_light(tmp_path):
    photo = mg.Photo(COLOURS.repeat(16, 0).repeat(16, 1).astype("f"), bits=32)
    for name, quality in (("a.png", None), ("a.jpg", None), ("a.webp", None), ("a.jxl", None), ("b.jxl", 98)):
        mg.write_photo(tmp_path / name, photo, quality=quality)
        expected = in_lab(COLOURS, gamma_profile(1.0, grey=False))
        assert np.linalg.norm(seen(tmp_path / name)[0] - expected, axis=2).max() < 2, name


@pytest.mark.parametrize("transfer", [declared.PQ, declared.HLG])
def test_hdr_stays_hdr_in_jpeg_xl(tmp_path, transfer):
    photo = mg.Photo(COLOURS.astype("f"), bits=16, cicp=(9, transfer))
    assert mg.write_photo(tmp_path / "a.jxl", photo, quality=90) == ()
    with Image.open(tmp_path / "a.jxl") as image:
        assert b"cicp\0\0\0\0" + bytes([9, transfer]) in image.info["icc_profile"]
    again = mg.read_photo(tmp_path / "a.jxl")
    assert (again.cicp, np.abs(again.pixels - photo.pixels).max() < 1e-5) == ((9, transfer), True)


@NEEDS_PYLIBJXL
@pytest.mark.parametrize("name", ["quarters-adobe-lossy.jxl", "quarters-adobe-lossless.jxl"])
def test_a_jpeg_xl_has_its_embedded_profile(name):
    photo = mg.read_photo(FILES / name)
    assert looks_alike(photo.icc, declared.adobe_rgb())
    np.testing.assert_allclose(photo.pixels[8, 8] * 255, (204, 51, 51), atol=2 if photo.lossy else 0.01)


@NEEDS_PYLIBJXL
@pytest.mark.parametrize(("name", "bits"), [("wide-lossy.jxl", 8), ("wide-16-bit-lossy.jxl", 16)])
def test_a_lossy_jpeg_xl_with_a_profile_keeps_its_shadows_and_its_gamut(name, bits):
    """Four stripes in ProPhoto RGB, the last of them half transparent."""
    photo = mg.read_photo(FILES / name)
    stripes = [(5, 5, 5), (60, 200, 40), (220, 90, 40), (128, 128, 128)]
    np.testing.assert_allclose(photo.pixels[8, 8::16] * 255, stripes, atol=2.5)
    np.testing.assert_allclose(photo.alpha[8, 8::16], [1, 1, 1, 0.5], atol=0.01)
    assert (photo.bits, photo.notes) == (bits, ())


def test_a_16_bit_jpeg_xl_of_version_0_2_0_is_marked_linear_but_has_its_values(tmp_path):
    photo = mg.read_photo(FILES / "quarters-of-0.2.0.jxl")
    assert photo.cicp == (1, declared.LINEAR_TRANSFER)
    check_every_output(tmp_path, replace(photo, icc=None, cicp=None), in_lab(COLOURS, None), np.ones((2, 2)))


def test_an_unknown_colour_space_is_refused(tmp_path):
    mg.write_photo(tmp_path / "a.png", mg.Photo(COLOURS, cicp=(10, 9)))
    with pytest.raises(mg.MolGradError, match="colour space"):
        mg.read_photo(tmp_path / "a.png")
