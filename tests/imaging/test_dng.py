"""RAW in, and a linear DNG out. LibRaw stands in for the developer."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.formats.camera.linear_dng import SRGB_TO_XYZ
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.thumbnail import thumbnail
from molgrad_studio.psf.kernels import disk_kernel
from tests.helpers import blurred, load_exif, sharp

rawpy = pytest.importorskip("rawpy")
MATRIX = np.array([[0.6461, -0.1164, -0.0857], [-0.3825, 1.1597, 0.2534], [-0.0416, 0.154, 0.6039]])
NEUTRAL, BLACK, WHITE = np.array([0.5, 1, 0.7]), 512, 15000
SCENE = sharp(160, 224)


def fractions(values):
    return [number for value in np.ravel(values) for number in (round(value * 10000), 10000)]


def write_raw(path, light=None, orientation=1, preview=None, interleaved=False, **compression):
    to_camera = MATRIX @ SRGB_TO_XYZ
    light = SRGB.to_light(SCENE) if light is None else light
    sensor = light @ (to_camera * (NEUTRAL / to_camera.sum(1))[:, None]).T
    rows, columns = np.indices(light.shape[:2])
    mosaic = np.rint(BLACK + (WHITE - BLACK) * sensor[rows, columns, rows % 2 + columns % 2].clip(0, 1)).astype("u2")
    described = [
        (271, "s", 0, "Maker", True),
        (272, "s", 0, "Model", True),
        (274, "H", 1, orientation, True),
        (315, "s", 0, "The photographer", True),
        (50706, "B", 4, (1, 7 if compression else 4, 0, 0), True),
        (50708, "s", 0, "Maker Model", True),
        (50721, "2i", 9, fractions(MATRIX), True),
        (50728, "2I", 3, fractions(NEUTRAL), True),
        (50730, "2i", 1, fractions([0.25]), True),
        (50778, "H", 1, 21, True),
    ]
    levels = [(33421, "H", 2, (2, 2), True), (33422, "B", 4, (0, 1, 1, 2), True)]
    levels += [(50714, "H", 1, BLACK, True), (50717, "H", 1, WHITE, True)]
    if interleaved:
        mosaic = np.block([[mosaic[row::2, column::2] for column in (0, 1)] for row in (0, 1)])
        levels += [(50975, "H", 1, 2, True), (52547, "H", 1, 2, True)]
    with tifffile.TiffWriter(path) as file:
        if preview is not None:
            file.write(quantise(preview), subfiletype=1, subifds=1, extratags=described, metadata=None)
        tags = levels + described * (preview is None)
        file.write(mosaic, photometric="cfa", subfiletype=0, extratags=tags, metadata=None, **compression)
    return path


def in_camera_colours(path):
    with rawpy.imread(str(path)) as raw:
        return raw.raw_image_visible[..., :3] / 65535


@pytest.mark.parametrize("orientation", [1, 6])
def test_at_amount_0_a_dng_develops_like_its_source(tmp_path, orientation):
    source, output = write_raw(tmp_path / "a.dng", orientation=orientation), tmp_path / "b.dng"
    assert main(["deblur", str(source), "-o", str(output), "--kernel", "disk:2", "--amount", "0", "-q"]) == 0
    before, after = mg.read_photo(source), mg.read_photo(output)
    assert psnr(after.pixels, before.pixels) > 45
    np.testing.assert_allclose(after.pixels.mean((0, 1)), before.pixels.mean((0, 1)), atol=0.002)
    assert load_exif(after.exif)[315] == "The photographer"
    with tifffile.TiffFile(source) as theirs, tifffile.TiffFile(output) as ours:
        for tag in (274, 50708, 50721, 50728, 50730, 50778):
            assert ours.pages.first.tags[tag].value == theirs.pages.first.tags[tag].value
        assert (ours.pages.first.is_reduced, ours.pages.first.pages[0].photometric) == (True, 34892)


def test_a_dng_can_leave_the_location_out(tmp_path):
    tags = Image.Exif()
    tags.update({271: "Maker", 34853: {1: "N", 18: "WGS-84 at home"}})
    photo = replace(mg.read_photo(write_raw(tmp_path / "a.dng")), exif=tags.tobytes()[6:])
    for keep in (True, False):
        mg.write_photo(tmp_path / "b.dng", photo, keep_location=keep, overwrite=True)
        assert (b"at home" in (tmp_path / "b.dng").read_bytes()) == keep


def test_a_dng_holds_the_restoration(tmp_path):
    source = write_raw(tmp_path / "a.dng", blurred(SRGB.to_light(SCENE), disk_kernel(2), 0))
    restored = mg.restore(photo := mg.read_photo(source), kernel="disk:2").photo
    mg.write_photo(tmp_path / "b.dng", restored)
    developed = mg.read_photo(tmp_path / "b.dng").pixels
    assert psnr(developed, restored.pixels) > 42
    assert psnr(developed, SCENE) > psnr(photo.pixels, SCENE) + 0.5


def test_highlights_keep_their_headroom_and_a_saturated_one_stays_so(tmp_path):
    light = np.full((64, 96, 3), 0.1)
    light[16:48, 8:40], light[16:48, 56:88] = (1.5, 0.8, 0.8), 5
    photo = mg.read_photo(write_raw(tmp_path / "a.dng", light))
    mg.write_photo(tmp_path / "b.dng", replace(photo, pixels=photo.pixels - 0.001))
    sensor = in_camera_colours(tmp_path / "b.dng")
    assert photo.pixels[32, 24, 0] == 1 < sensor[32, 24, 0] / NEUTRAL[0] - 0.15
    assert sensor[32, 72].tolist() == [1, 1, 1]


@pytest.mark.parametrize("interleaved", [False, True])
def test_dng_1_7_with_jpeg_xl_opens(tmp_path, interleaved):
    packing = {"compression": 52546, "compressionargs": {"lossless": True}, "tile": (64, 64)}
    packed = write_raw(tmp_path / "packed.dng", preview=SCENE, interleaved=interleaved, **packing)
    np.testing.assert_array_equal(mg.read_photo(packed).pixels, mg.read_photo(write_raw(tmp_path / "plain.dng")).pixels)


def test_a_raw_is_shown_and_saved_about_as_bright_as_its_preview(tmp_path):
    source = write_raw(tmp_path / "a.dng", SRGB.to_light(SCENE) / 2.5, 6, SCENE)
    photo, upright = mg.read_photo(source), np.rot90(SCENE, -1)
    mg.write_photo(tmp_path / "a.tif", photo)
    saved, shown = mg.read_photo(tmp_path / "a.tif"), Appearance.of(photo).in_srgb(photo.pixels) / 255
    assert photo.pixels.mean() + 0.1 < SCENE.mean() == pytest.approx(shown.mean(), abs=0.03)
    np.testing.assert_allclose(saved.pixels, shown, atol=0.003)
    assert saved.icc is not None
    np.testing.assert_array_equal(thumbnail(source, 300), quantise(upright))


def test_only_a_raw_becomes_a_dng_and_only_at_its_own_size(tmp_path, shaken, capsys):
    source = write_raw(tmp_path / "raw.dng")
    assert main(["deblur", str(shaken), "-o", str(tmp_path / "no.dng")]) == 1
    assert main(["deblur", str(source), "-o", str(tmp_path / "no.dng"), "--long-side", "50"]) == 2
    assert "only from a camera's RAW" in capsys.readouterr().err
    flags = ["--format", "dng", "--kernel", "gaussian:0.5", "-q"]
    assert main(["deblur", str(source), str(shaken), "-o", str(tmp_path / "out"), *flags]) == 0
    assert sorted(path.suffix for path in (tmp_path / "out").glob("[!.]*")) == [".dng", ".png"]
