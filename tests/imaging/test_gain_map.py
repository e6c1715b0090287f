import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageOps

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import quantise
from tests.helpers import sharp

XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" xmlns:exif="http://ns.adobe.com/exif/1.0/" '
    b'hdrgm:Version="1.0" hdrgm:GainMapMax="2.5" exif:GPSLatitude="47,22N"/></rdf:RDF></x:xmpmeta>'
)


def write_ultra_hdr(path, orientation):
    """The map is a small grey copy of the picture, so that it shows whether the two line up."""
    picture, tags = Image.fromarray(quantise(sharp(96, 128))), Image.Exif()
    tags[274], gains = orientation, picture.convert("L").reduce(2)
    gains.encoderinfo = {"xmp": XMP, "quality": 95}
    picture.save(path, "MPO", save_all=True, append_images=[gains], exif=tags, quality=95)
    return path


def pictures_in(path):
    """Found as Android finds the second: by its length, from the end of the file."""
    data = path.read_bytes()
    second = data[-int(re.search(rb'Item:Length="(\d+)"', data)[1]) :]
    with Image.open(path) as first, Image.open(io.BytesIO(second)) as gains:
        listed = first._getmp()[0xB002][1]
        assert data[first.info["mpoffset"] + listed["DataOffset"] :] == second
        return first.convert("L"), gains.copy(), second


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("flags", [[], ["--long-side", "64"], ["--amount", "0"]])
def test_a_gain_map_is_kept_and_lines_up(tmp_path, capsys, orientation, flags):
    source, output = write_ultra_hdr(tmp_path / "a.jpg", orientation), tmp_path / "b.jpg"
    assert main(["deblur", str(source), "-o", str(output), "--kernel", "gaussian:0.6", *flags]) == 0
    assert "left out" not in capsys.readouterr().out
    picture, gains, second = pictures_in(output)
    assert np.corrcoef(np.ravel(picture.resize(gains.size)), np.ravel(gains))[0, 1] > 0.95
    assert (b'hdrgm:GainMapMax="2.5"' in second, b"GPS" in second) == (True, False)
    assert (ImageOps.exif_transpose(picture).height > 64 * 0.8) == (orientation == 6 or "--long-side" not in flags)
    assert mg.read_photo(output).gain_map is not None


def test_a_format_that_cannot_hold_it_says_so(tmp_path):
    photo = mg.read_photo(write_ultra_hdr(tmp_path / "a.jpg", 1))
    assert mg.write_photo(tmp_path / "a.png", photo) == ("PNG cannot hold the photo's HDR gain map.",)
    assert mg.write_photo(tmp_path / "b.png", replace(photo, gain_map=None)) == ()
