"""Whatever a file holds is carried over or named, and an ordinary file gives no notice."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.imaging.formats.boxes import box
from molgrad_studio.imaging.losses import left_out
from molgrad_studio.imaging.read import sniff

SAMPLES = np.random.default_rng(0).integers(0, 256, (16, 16, 3), np.uint8)
VIDEO = box(b"ftyp", b"isom\0\0\0\0") + box(b"mdat", b"frames")
HEIC = (Path(__file__).parent / "files" / "quarters.heic").read_bytes()


def saved(kind, **options):
    file = io.BytesIO()
    Image.fromarray(SAMPLES).save(file, kind, **options)
    return file.getvalue()


def tiff(*tags, below=None, **options):
    file = io.BytesIO()
    with tifffile.TiffWriter(file, **options) as writer:
        extra = [(code, 7, len(value), value) if isinstance(value, bytes) else (code, *value) for code, value in tags]
        writer.write(SAMPLES, metadata=None, extratags=extra, subifds=int(below is not None))
        if below is not None:
            writer.write(below, metadata=None)
    return file.getvalue()


def resource(number, content):
    return b"8BIM" + struct.pack(">HHI", number, 0, len(content)) + content


def jpeg(marker, content, **options):
    data = saved("JPEG", **options)
    return data[:2] + bytes([255, marker]) + struct.pack(">H", len(content) + 2) + content + data[2:]


def mpo(kind=0, **second):
    other = Image.fromarray(SAMPLES)
    other.encoderinfo = second
    data = bytearray(saved("MPO", save_all=True, append_images=[other]))
    row = data.index(struct.pack("<I", 0x030000), data.index(b"MPF\0") + 50) + 16
    data[row : row + 4] = struct.pack("<I", kind)
    return bytes(data)


def png(code, content):
    data = saved("PNG")
    chunk = struct.pack(">I", len(content)) + code + content + struct.pack(">I", zlib.crc32(code + content))
    return data[:-12] + chunk + data[-12:]


def webp(code):
    body = saved("WEBP", xmp=b"<x/>")[8:] + code + struct.pack("<I", 3) + b"abc\0"
    return b"RIFF" + struct.pack("<I", len(body)) + body


def jxl(extra=b""):
    return bytes(imagecodecs.jpegxl_encode(SAMPLES, usecontainer=True)) + extra


def heif(*items, links=(), auxiliary=None):
    """Only the list of contents. The main picture is item 1."""
    entries = (box(b"infe", struct.pack(">B3xHH", 2, n, 0) + item) for n, item in enumerate([b"hvc1", *items], 1))
    references = (box(code, struct.pack(">3H", source, 1, target)) for code, source, target in links)
    meta = box(b"pitm", bytes(5) + b"\1") + box(b"iinf", bytes(6) + b"".join(entries))
    meta += box(b"iref", bytes(4) + b"".join(references))
    meta += box(b"iprp", box(b"ipco", box(b"auxC", bytes(4) + auxiliary + b"\0"))) if auxiliary else b""
    return box(b"ftyp", b"heic\0\0\0\0") + box(b"meta", bytes(4) + meta)


def primaries(*values):
    return 319, (5, 6, [n for value in values for n in (value, 1000)])


LOSSES = [
    ("Photoshop layers", tiff((37724, b"Adobe Photoshop Document Data Block\0"))),
    ("Photoshop paths", tiff((34377, resource(1005, b"72") + resource(2000, b"path")))),
    ("Photoshop resource 1065", tiff((34377, resource(1065, b"comp")))),
    ("TIFF tag 65000", tiff((65000, b"private"))),
    ("TIFF tag 65001", tiff((65001, (16, 1, 7)), bigtiff=True)),
    ("colour primaries", tiff(primaries(680, 320, 265, 690, 150, 60))),
    ("other pictures", tiff(below=SAMPLES)),
    ("JPEG segment APP5", jpeg(0xE5, b"thermal")),
    ("JPEG segment APP1", jpeg(0xE1, b"FLIR\0")),
    ("Photoshop guides", jpeg(0xED, b"Photoshop 3.0\0" + resource(1032, b"\1" * 22))),
    ("Content Credentials", jpeg(0xEB, b"JP\0\1\0\0\0\1" + box(b"jumb", box(b"jumd", b"c2pa")))),
    ("extended XMP block", jpeg(0xE1, b"http://ns.adobe.com/xmp/extension/\0more")),
    ("second XMP block", jpeg(0xE1, b"http://ns.adobe.com/xap/1.0/\0<a/>", xmp=b"<b/>")),
    ("motion video", saved("JPEG", progressive=True) + VIDEO),
    ("trailer (9 bytes after the picture)", saved("JPEG") + b"private\xff\xd9"),
    ("other pictures", mpo(0x020002)),
    ("HDR gain map", mpo(xmp=b"http://ns.adobe.com/hdr-gain-map/1.0/")),
    ("motion video", mpo(0x010001) + VIDEO),
    ("'mkBF' chunk", png(b"mkBF", b"layers")),
    ("Content Credentials", png(b"caBX", b"claim")),
    ("trailer (3 bytes after the picture)", saved("PNG") + b"zip"),
    ("depth map", saved("WEBP", xmp=b'<x GDepth:Data="AAAA"/>')),
    ("'PSAI' chunk", webp(b"PSAI")),
    ("second 'XMP' chunk", webp(b"XMP ")),
    ("HDR gain map", jxl(box(b"jhgm", b"map"))),
    ("'abcd' box", jxl(box(b"brob", b"abcdpacked"))),
    ("JPEG segment APP5", bytes(imagecodecs.jpegxl_encode_jpeg(jpeg(0xE5, b"thermal")))),
    ("motion video", HEIC + box(b"mpvd", VIDEO)),
    ("Content Credentials", saved("AVIF") + box(b"uuid", bytes(16) + b"manifest\0c2pa")),
    ("other pictures", heif(b"hvc1")),
    ("'uri' item", heif(b"uri styles", links=[(b"cdsc", 2, 1)])),
    ("HDR gain map", heif(b"hvc1", b"tmap", links=[(b"dimg", 3, 2)])),
    ("depth map", heif(b"hvc1", links=[(b"auxl", 2, 1)], auxiliary=b"urn:mpeg:hevc:2015:auxid:2")),
    ("auxiliary picture", heif(b"hvc1", links=[(b"auxl", 2, 1)], auxiliary=b"urn:new")),
]
ORDINARY = [
    *(saved(kind, xmp=b"<x/>", dpi=(300, 300)) for kind in ("JPEG", "PNG", "TIFF", "WEBP", "AVIF", "BMP")),
    saved("JPEG", progressive=True, restart_marker_blocks=1, comment=b"\xff\xd9") + bytes(100),
    jpeg(0xE4, bytes(50)),
    jpeg(0xED, b"Photoshop 3.0\0" + resource(1028, b"iptc") + resource(1061, b"md5 ") + resource(1034, b"\0\0")),
    mpo(0x010001),
    tiff(primaries(640, 330, 300, 600, 150, 60), below=SAMPLES[:8, :8]),
    png(b"tIME", bytes(7)),
    jxl(),
    HEIC,
    heif(b"hvc1", b"Exif", b"mime\0application/rdf+xml", links=[(b"thmb", 2, 1), (b"cdsc", 3, 1), (b"cdsc", 4, 1)]),
    heif(b"hvc1", links=[(b"auxl", 2, 1)], auxiliary=b"urn:mpeg:hevc:2015:auxid:1"),
]


def losses(data):
    return left_out(sniff(data[:64]), data)


@pytest.mark.parametrize(("name", "data"), LOSSES, ids=[name for name, _ in LOSSES])
def test_each_loss_is_named_once(name, data):
    assert losses(data) in ([f"Its {name} was left out."], [f"Its {name} were left out."])


@pytest.mark.parametrize("data", ORDINARY, ids=range(len(ORDINARY)))
def test_an_ordinary_file_loses_nothing(data):
    assert losses(data) == []


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".png", ".webp", ".jxl"])
def test_our_own_files_lose_nothing(tmp_path, suffix):
    tags = Image.Exif()
    tags.update({271: "Maker", 34665: {36867: "2020:01:02 03:04:05"}, 34853: {1: "N"}})
    described = {"exif": tags.tobytes()[6:], "xmp": b"<x/>", "iptc": b"\x1c\2\x78\0\1a", "texts": (("Comment", "a"),)}
    photo = mg.Photo(SAMPLES / np.float32(255), np.full((16, 16), 0.5, "f"), dpi=(300, 300), **described)
    mg.write_photo(tmp_path / f"a{suffix}", photo)
    assert losses((tmp_path / f"a{suffix}").read_bytes()) == []


def test_each_tiff_tag_with_text_is_carried_over_or_named(tmp_path):
    codes = [269, 271, 272, 285, 300, 315, 316, 333, 337, 18246, 32932, 33432, 34737, 36867, 40091, 42112, 65000]
    (tmp_path / "a.tif").write_bytes(tiff(*((code, (2, 0, f"text {code}")) for code in codes)))
    mg.write_photo(tmp_path / "b.tif", mg.read_photo(tmp_path / "a.tif"))
    written, named = (tmp_path / "b.tif").read_bytes(), losses((tmp_path / "a.tif").read_bytes())
    for code in codes:
        assert (f"text {code}".encode() in written) != (f"Its TIFF tag {code} was left out." in named), code
