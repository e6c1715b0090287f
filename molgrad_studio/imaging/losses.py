"""What a file holds that reading and writing do not carry over. Whatever is not listed here as safe is a loss.

Safe means carried over, or holding nothing of the user's: layout, padding and previews. Further pages and frames are
the decoders' to report, and what the new format cannot hold is the writer's.
"""

import io
import re
from collections.abc import Container, Iterable, Iterator
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from molgrad_studio.imaging.colour.declared import PRIMARIES
from molgrad_studio.imaging.formats import boxes, gain_map, jpeg, jxl, png, tiff, webp
from molgrad_studio.imaging.metadata import exif, iptc, measurements

_GAIN_MAP, _VIDEO, _DEPTH, _CREDENTIALS = gain_map.NAME, "motion video", "depth map", "Content Credentials"
_HDR_LEVELS, _PICTURES = "HDR brightness levels", "other pictures"
# The words by which a part that is left out can be named.
_WORDS = {
    _GAIN_MAP: gain_map.WORDS,
    _VIDEO: rb"(?:MotionPhoto|MicroVideo)(?:=.|>)1|MotionPhoto_Data|ftyp(?:mp4|isom|qt)",
    _DEPTH: rb"1\.0/depthmap|auxid:2|auxiliary:depth|aux:(?:depth|disparity)|DepthMap",
    "portrait masks": rb"aux:\w+matte",
    "sound recording": rb"WAVEfmt|A\0u\0d\0i\0o\0",
}
_IN_XMP = {b"GDepth:Data": _DEPTH, b"GImage:Data": "unblurred original", b"GAudio:Data": "sound recording"}
_CODES = {
    **dict.fromkeys((b"caBX", b"C2PA"), _CREDENTIALS),
    **dict.fromkeys((b"gmAP", b"gdAT", b"jhgm", b"tmap"), _GAIN_MAP),
    **dict.fromkeys((b"mDCV", b"cLLI", b"mDCv", b"cLLi", b"mdcv", b"clli"), _HDR_LEVELS),
    **dict.fromkeys((b"moov", b"mpvd"), _VIDEO),
    **dict.fromkeys(boxes.PICTURES, _PICTURES),
}

_TIFF_LAYOUT = {
    *(*range(254, 260), 262, 263, 266, 273, *range(277, 285), 292, 293, 296, 297, 317, 320, *range(322, 326), 330),
    *(332, 334, *range(338, 342), 347, *range(512, 522), *range(529, 533), 32995, 32996, 32997, 32998, 50341, 59932),
}
_WHITE, _PRIMARIES = 318, 319
_TIFF_CARRIED = {*tiff.METADATA, *measurements.GEO, tiff.NO_DATA, exif.ICC}
_TIFF_NAMES = {
    37724: "Photoshop layers",
    50255: "Photoshop notes",
    **dict.fromkeys((50838, 50839), "ImageJ overlays, labels and colour tables"),
    **dict.fromkeys((_WHITE, _PRIMARIES), "colour primaries"),
    52545: _CREDENTIALS,
}
_JPEG_SAFE = {
    0xE0: rb"JFIF|JFXX\0|AVI1",
    0xE1: rb"Exif\0\0",
    0xE2: rb"ICC_PROFILE\0|MPF\0|FPXR\0",  # the last is a preview, unless it says that it is sound
    0xEC: rb"Ducky.{0,10}\Z",  # only the quality of Save for Web
    0xEE: rb"Adobe",
}
_JPEG_NAMES = {b"http://ns.adobe.com/xmp/extension/": "extended XMP block", b"AROT\0": "HDR gain curve"}
_PNG_SAFE = b"IHDR PLTE IDAT IEND tRNS gAMA cHRM sRGB iCCP cICP eXIf tEXt zTXt iTXt pHYs acTL fcTL fdAT".split()
_PNG_SAFE += b"bKGD sBIT hIST sPLT tIME iDOT vpAg caNv".split()  # hints for a viewer
_WEBP_SAFE = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP ", b"ANIM", b"ANMF")
_JXL_SAFE = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd", b"Exif", b"xml ", b"free", b"skip")
_HEIF_SAFE = b"ftyp meta mdat free skip hdlr dinf pitm iinf iref iprp idat iloc grpl".split()
_HEIF_SAFE += b"ispe pixi colr hvcC av1C irot imir clap pasp auxC a1op a1lx lsel rloc".split()  # properties
_READ_ONCE = (b"eXIf", b"EXIF", b"Exif", b"XMP ", b"xml ")


def left_out(kind: str, data: bytes, carried: Container[str] = ()) -> list[str]:
    """A sentence for each thing. `data` is a file that could be decoded."""
    finders = {"TIFF": _tiff, "JPEG": _jpeg, "PNG": _png, "WebP": _webp, "JPEG XL": _jxl, "BMP": _bmp}
    if kind == "RAW":  # it is developed into another file, and never replaced
        return []
    in_xmp = (name for field, name in _IN_XMP.items() if field in data)
    return [
        iptc.loss(name) for name in dict.fromkeys([*finders.get(kind, _heif)(data), *in_xmp]) if name not in carried
    ]


def _named(content: bytes) -> list[str]:
    return [name for name, words in _WORDS.items() if re.search(words, content)]


def _trailer(content: bytes) -> list[str]:
    rest = content.strip(b"\0\xff\r\n ")
    return (_named(content) or [f"trailer ({len(content):,} bytes after the picture)"]) if rest else []


def _parts(parts: Iterable[tuple[bytes, bytes]], safe: Iterable[bytes], noun: str) -> Iterator[str]:
    """Of chunks, boxes or items, which all go by four letters."""
    seen = set()
    for code, content in parts:
        label = f"{code.decode('latin-1').strip()!a} {noun}"
        if code not in safe:
            yield _CREDENTIALS if b"c2pa" in content[:256] else _CODES.get(code, label)
        elif code in _READ_ONCE and code in seen:
            yield f"second {label}"
        seen.add(code)


def _tiff(data: bytes) -> Iterator[str]:
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        first = file.pages.first
        for page in tiff.directories(file):
            if page is first or not page.is_reduced:
                yield from _tiff_tags(page.tags, data)
        if not first.is_reduced and not all(_is_preview(below, first) for below in first.pages or ()):
            yield _PICTURES


def _tiff_tags(tags: tifffile.TiffTags, data: bytes) -> Iterator[str]:
    safe = _TIFF_LAYOUT | _TIFF_CARRIED
    primaries = np.ravel(tags.valueof(_PRIMARIES, ()))
    if exif.ICC in tags or primaries.size != 12 or _are_srgb(primaries):
        safe |= {_WHITE, _PRIMARIES}
    for tag in tags:
        if tag.code == tiff.PHOTOSHOP:
            yield from iptc.other_resources(data[tag.valueoffset : tag.valueoffset + tag.valuebytecount])
        elif tag.code not in safe:
            yield _TIFF_NAMES.get(tag.code, f"TIFF tag {tag.code}")
    if sum(tag.code == exif.DESCRIPTION for tag in tags) > 1:
        yield "second description"


def _are_srgb(fractions: Any) -> bool:
    return np.allclose(fractions[::2] / np.maximum(fractions[1::2], 1), PRIMARIES[1][2:], atol=0.002)


def _is_preview(page: Any, first: Any) -> bool:
    """GIMP does not mark its thumbnail as one."""
    return bool(page.is_reduced or page.is_mask or page.imagewidth < min(first.imagewidth, 257))


def _jpeg(data: bytes) -> Iterator[str]:
    at, packets, resources = 2, 0, b""
    for marker, content, end in jpeg.segments(data):
        at = end
        if marker < 0xE0 or marker == 0xFE or not content.strip(b"\0\xff"):  # pixels, a comment or padding
            continue
        if marker == 0xE1 and content.startswith(jpeg.XMP_PREFIX):
            packets += 1
            yield from _named(content) + ["second XMP block"] * (packets > 1)
        elif marker == 0xED and content.startswith(iptc.RESOURCES_PREFIX):
            resources += content.removeprefix(iptc.RESOURCES_PREFIX)
        elif marker == 0xEB and content.startswith(b"JP"):
            yield _CREDENTIALS if b"c2pa" in data else "JPEG segment APP11"
        elif marker in _JPEG_SAFE and re.match(_JPEG_SAFE[marker], content, re.DOTALL):
            yield from _named(content) if content.startswith(b"FPXR") else ()
        else:
            known = [name for prefix, name in _JPEG_NAMES.items() if content.startswith(prefix)]
            yield from known or _named(content) or [f"JPEG segment APP{marker - 0xE0}"]
    yield from iptc.other_resources(resources)
    at = found + 2 if (found := data.find(jpeg.END, at)) >= 0 else len(data)
    for start, end, is_preview in gain_map.attached_pictures(data):
        if at <= start < len(data):
            yield from _trailer(data[at:start]) + ([] if is_preview else _named(data[start:end]) or [_PICTURES])
            at = end
    yield from _trailer(data[at:])


def _png(data: bytes) -> Iterator[str]:
    chunks = list(png.chunks_of(data))
    yield from _parts((chunk[:2] for chunk in chunks), _PNG_SAFE, "chunk")
    yield from _trailer(data[chunks[-1][2] :])


def _webp(data: bytes) -> Iterator[str]:
    yield from _parts(webp.chunks_of(data), _WEBP_SAFE, "chunk")
    yield from _trailer(data[8 + int.from_bytes(data[4:8], "little") :])


def _bmp(data: bytes) -> list[str]:
    return ["colour profile"] * (data[14] >= 124 and data[70:74] in (b"DEBM", b"KNIL"))


def _jxl(data: bytes) -> Iterator[str]:
    found = [(content[:4] if code == b"brob" else code, content) for code, content in jxl.boxes_of(data)]
    yield from _parts(found, _JXL_SAFE, "box")
    if b"jbrd" in dict(found):  # a JPEG, packed with all its segments
        yield from _jpeg(bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1)))


def _heif(data: bytes) -> Iterator[str]:
    meta = boxes.find(data, b"meta")
    properties = list(boxes.boxes(boxes.find(meta, b"iprp", b"ipco")))
    yield from _parts([*boxes.boxes(data), *boxes.boxes(meta), *properties], _HEIF_SAFE, "box")
    for code, content in properties:
        if code == b"auxC" and not re.search(rb"auxid:1\0|auxiliary:alpha", content):
            yield from _named(content) or ["auxiliary picture"]
    yield from _parts(boxes.other_items(meta), (b"Exif", b"xml "), "item")
