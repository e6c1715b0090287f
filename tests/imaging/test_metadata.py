"""Metadata is kept, kept true, or its loss is named. Pillow and tifffile are the other readers."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, IptcImagePlugin, PngImagePlugin

import molgrad_studio as mg
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.formats.boxes import box
from molgrad_studio.imaging.formats.camera import raw
from molgrad_studio.imaging.metadata import exif, ifd
from molgrad_studio.imaging.metadata.orientation import turn_samples
from tests.helpers import load_exif

PICTURE = Image.new("RGB", (30, 20), (150, 90, 60))
RIGHTS = "© Atelier Café".encode()
CAPTION, CITY = b"\x1c\x02\x78\0\x07caption", b"\x1c\x02\x5a\0\x05Paris"
MAKER_NOTE = b"a note with offsets"


def exif_block(**tags):
    block = Image.Exif()
    block.update({271: "Maker", 33432: RIGHTS, 34665: {36867: "2020:01:02 03:04:05", 37500: MAKER_NOTE}})
    block.update({int(tag[1:]): value for tag, value in tags.items()})
    return block.tobytes()


@pytest.fixture
def copy(tmp_path):
    """Reads a file, writes it as another, and gives that and all the notices."""

    def copied(name, suffix, **options):
        photo, path = mg.read_photo(tmp_path / name), tmp_path / f"copy{suffix}"
        return path, " ".join(photo.notes + mg.write_photo(path, photo, overwrite=True, **options))

    return copied


def png_with(path, **chunks):
    PICTURE.save(path)
    data = path.read_bytes()
    framed = ((kind.encode() + body) for kind, body in chunks.items())
    extra = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in framed)
    path.write_bytes(data[:33] + extra + data[33:])


def shown(path):
    photo = mg.read_photo(path)
    return Appearance.of(photo).in_srgb(photo.pixels)[0, 0].astype(int)


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".png", ".webp", ".jxl"])
def test_accents_survive_turning_and_the_maker_note_does_not_move(tmp_path, copy, suffix):
    PICTURE.save(tmp_path / "a.jpg", exif=exif_block(t274=6))
    path, notices = copy("a.jpg", suffix)
    block = path.read_bytes() if suffix == ".tif" else mg.read_photo(path).exif
    assert (load_exif(block)[274], RIGHTS in block, notices) == (1, True, "")
    assert block.index(MAKER_NOTE) == exif_block(t274=6)[6:].index(MAKER_NOTE)


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".png"])
@pytest.mark.parametrize("keep_location", [True, False])
def test_iptc_is_kept_but_for_the_place(tmp_path, copy, suffix, keep_location):
    tifffile.imwrite(tmp_path / "a.tif", np.asarray(PICTURE), extratags=[(33723, 7, 22, CAPTION + CITY)])
    path, notices = copy("a.tif", suffix, keep_location=keep_location)
    assert (mg.read_photo(path).iptc, notices) == (CAPTION + CITY * keep_location, "")
    if suffix != ".png":
        with Image.open(path) as image:
            assert IptcImagePlugin.getiptcinfo(image)[2, 120] == b"caption"
    assert "IPTC" in copy("a.tif", ".webp")[1]


def test_png_text_is_kept_or_named(tmp_path, copy):
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Title", "Café", zip=True)
    texts.add_itxt("Comment", "写真", zip=True)
    texts.add_text("exif:GPSLatitude", "48/1")
    PICTURE.save(tmp_path / "a.png", pnginfo=texts)
    with Image.open(copy("a.png", ".png", keep_location=False)[0]) as image:
        assert image.text == {"Title": "Café", "Comment": "写真"}
    path, notices = copy("a.png", ".jpg")
    assert (mg.read_photo(path).texts, "Title" in notices) == ((("Comment", "写真"),), True)


@pytest.mark.parametrize("packet", [b"<a><exif:GPSLatitude>48</a>", '<a GPSLatitude="48"/>'.encode("utf-16")])
def test_xmp_that_cannot_be_searched_for_a_place_is_left_out(tmp_path, packet):
    notices = mg.write_photo(tmp_path / "a.png", mg.Photo(np.ones((4, 4), "f"), xmp=packet), keep_location=False)
    assert (mg.read_photo(tmp_path / "a.png").xmp, "XMP" in notices[0]) == (None, True)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_face_regions_turn_with_the_pixels(tmp_path, orientation):
    packet = (
        '<x><r:AppliedToDimensions d:w="30" d:h="20"/><r:Area a:x="0.2" a:y="0.25" a:w="0.2" a:h="0.1"/>'
        "<m><MPReg:Rectangle>0.1, 0.2, 0.2, 0.1</MPReg:Rectangle></m></x>"
    )
    PICTURE.save(tmp_path / "a.jpg", exif=exif_block(t274=orientation), xmp=packet.encode())
    face = np.zeros((20, 30), bool)
    face[4:6, 3:9] = True
    face = turn_samples(face, orientation)
    (top, bottom), (left, right) = (np.flatnonzero(face.any(1 - a))[[0, -1]] + [0, 1] for a in (0, 1))
    x, y, w, h = np.divide([left, top, right - left, bottom - top], face.shape[::-1] * 2)
    assert mg.read_photo(tmp_path / "a.jpg").xmp.decode() == (
        f'<x><r:AppliedToDimensions d:w="{face.shape[1]}" d:h="{face.shape[0]}"/>'
        f'<r:Area a:x="{x + w / 2:g}" a:y="{y + h / 2:g}" a:w="{w:g}" a:h="{h:g}"/>'
        f"<m><MPReg:Rectangle>{x:g}, {y:g}, {w:g}, {h:g}</MPReg:Rectangle></m></x>"
    )


@pytest.mark.parametrize(
    ("claim", "name"),
    [
        ('xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"', "gain map"),
        ('GCamera:MotionPhoto="1" GCamera:MotionPhotoVersion="1"', "motion video"),
    ],
)
def test_what_is_no_longer_attached_is_named_and_not_claimed(tmp_path, copy, claim, name):
    PICTURE.save(tmp_path / "a.jpg", xmp=f'<x {claim} dc:title="Kept"><Container:Directory/></x>'.encode())
    path, notices = copy("a.jpg", ".jpg")
    assert (mg.read_photo(path).xmp, name in notices) == (b'<x dc:title="Kept"/>', True)


def test_adobe_rgb_that_only_exif_marks_gets_a_profile(tmp_path, copy):
    root = ifd.Directory()
    root.child(ifd.EXIF).set_numbers(40961, ifd.SHORT, 65535)
    root.child(ifd.EXIF).child(ifd.INTEROP).entries[1] = ifd.IfdEntry(ifd.ASCII, b"R03\0")
    PICTURE.save(tmp_path / "a.png", exif=exif.dump(root))
    for suffix in (".tif", ".jxl"):
        assert np.abs(shown(copy("a.png", suffix, keep_location=False, quality=100)[0]) - (169, 90, 56)).max() <= 1


@pytest.mark.parametrize(
    "chunks",
    [
        {"cICP": bytes([12, 13, 0, 1])},
        {"cHRM": struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)},
    ],
)
def test_colour_declared_without_a_profile_gets_one(tmp_path, copy, chunks):
    png_with(tmp_path / "a.png", **chunks)
    assert np.abs(shown(copy("a.png", ".tif")[0]) - (160, 86, 53)).max() <= 1  # Display P3


@pytest.mark.parametrize(("transfer", "diffuse_white"), [(16, 0.58), (18, 0.75)])
def test_hdr_shows_sanely_and_stays_hdr_in_a_png(tmp_path, copy, transfer, diffuse_white):
    greys = np.repeat(np.array([[0, diffuse_white / 2, diffuse_white, 1]], "f")[..., None], 3, 2)
    mg.write_photo(tmp_path / "a.png", mg.Photo(greys, bits=16, cicp=(9, transfer)))
    photo = mg.read_photo(copy("a.png", ".png")[0])
    black, middle, white, peak = Appearance.of(photo).in_srgb(photo.pixels)[0, :, 1]
    assert (photo.cicp, black, 40 < middle < 130, 220 < white < 240 < peak) == ((9, transfer), 0, True, True)
    assert "HDR" in copy("a.png", ".jpg")[1]


def test_nclx_is_read(tmp_path):
    PICTURE.save(tmp_path / "a.avif")
    data = (tmp_path / "a.avif").read_bytes()
    at = data.index(b"nclx") + 4
    (tmp_path / "a.avif").write_bytes(data[:at] + struct.pack(">HH", 12, 13) + data[at + 4 :])
    assert np.abs(shown(tmp_path / "a.avif") - (160, 86, 53)).max() <= 3


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_micrograph_keeps_its_pixel_size(tmp_path, copy, kind):
    described = {"axes": "ZYX", "unit": "um"} if kind == "imagej" else {"PhysicalSizeX": 0.05, "PhysicalSizeY": 0.05}
    stack = np.ones((1, 9, 9), np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", stack, resolution=(20, 20), metadata=described, **{kind: True})
    with tifffile.TiffFile(copy("a.tif", ".tif")[0]) as file:
        assert (file.pages.first.resolution, file.series[0].shape) == ((20, 20), (9, 9))
        assert file.imagej_metadata == {"ImageJ": "1.11a", "unit": "um"}
    assert "calibration" in copy("a.tif", ".png")[1]


@pytest.mark.parametrize("order", "<>")
def test_geotiff_tags_are_kept_unless_the_location_is_dropped(tmp_path, copy, order):
    tags = [(33550, "d", 3, (0.5, 0.25, 0)), (34735, "H", 4, (1, 1, 0, 0))]
    tifffile.imwrite(tmp_path / "a.tif", np.asarray(PICTURE), byteorder=order, extratags=tags)
    for keep, expected in ((True, (0.5, 0.25, 0)), (False, None)):
        with tifffile.TiffFile(copy("a.tif", ".tif", keep_location=keep)[0]) as file:
            assert (file.pages.first.tags.valueof(33550), file.pages.first.description) == (expected, "")
    assert "GeoTIFF" in copy("a.tif", ".jpg")[1]


def test_a_tiffs_exif_has_nothing_that_libtiff_warns_of(tmp_path):
    root = ifd.Directory(entries={271: ifd.IfdEntry(ifd.ASCII, b"Unterminated")})
    root.child(ifd.EXIF).set_numbers(40962, ifd.SHORT, 4)
    root.child(ifd.EXIF).entries[37121] = ifd.IfdEntry(ifd.UNDEFINED, b"\1\2\3\0")
    mg.write_photo(tmp_path / "a.tif", mg.Photo(np.ones((4, 4), "f"), exif=exif.dump(root)))
    written = ifd.parse((tmp_path / "a.tif").read_bytes())
    assert (written.raw(271), written.child(ifd.EXIF).entries) == (b"Unterminated\0", {37121: (7, b"\1\2\3\0", 0)})


def test_a_private_exif_tag_passes_into_a_tiff(tmp_path, copy):
    PICTURE.save(tmp_path / "a.jpg", exif=exif_block(t65000="private"))
    assert tifffile.tiffcomment(copy("a.jpg", ".tif")[0], tagcode=65000) == "private"


def test_the_exif_of_each_raw_container_is_found(tmp_path):
    block = exif_block()[6:]
    PICTURE.save(tmp_path / "preview.jpg", exif=exif_block())
    preview, details = Path(tmp_path / "preview.jpg").read_bytes(), ifd.serialise(ifd.parse(block).child(ifd.EXIF))
    containers = {
        "RAF": b"FUJIFILMCCD-RAW ".ljust(84, b"\0") + struct.pack(">II", 92, len(preview)) + preview,
        "ORF": b"MMOR" + block[4:],
        "RW2": b"IIU\0" + ifd.serialise(ifd.Directory(entries={46: ifd.IfdEntry(ifd.UNDEFINED, preview)}))[4:],
        "CR3": box(b"ftyp", b"crx ") + box(b"moov", box(b"CMT1", block) + box(b"CMT2", details)),
    }
    for name, data in containers.items():
        found = load_exif(exif.of_container(raw.tags_of(data), []))
        assert (found[271], found.get_ifd(34665)[36867]) == ("Maker", "2020:01:02 03:04:05"), name
