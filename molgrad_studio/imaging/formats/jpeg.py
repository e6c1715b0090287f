"""JPEG's segments, and files that end early."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.formats import common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import exif, iptc
from molgrad_studio.imaging.metadata.resolution import in_whole_numbers
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

LARGEST_EXIF, LARGEST_XMP, _PIECE = 65527, 65504, 65500  # bytes that a segment has room for
MOST_MISSING = 0.02  # of the pixels; a small photo may lack one block of `_BLOCK_PIXELS`
_APP0, _APP1, _APP2, _APP13, _APP14, _COMMENT, _SCAN = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xFE, 0xDA
START, END = b"\xff\xd8", b"\xff\xd9"
_MARKER = re.compile(rb"\xff[^\0\1\xd0-\xd8\xff]")  # of a segment, or of the end
XMP_PREFIX, _ICC, _PICTURE_LIST = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", 0xB002
_BLOCK_PIXELS = 18 * 18


def segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """The marker, content and end of each of the first picture's."""
    end = 2
    while (found := _MARKER.search(data, end)) and found[0] != END:
        start = found.end() + 2
        end = max(start, found.end() + int.from_bytes(data[found.end() : start], "big"))
        yield found[0][1], data[start:end], end


def exif_of(data: bytes) -> bytes | None:
    return _joined(data, _APP1, exif.PREFIX) or None


def check_header(file: BinaryIO, admit: Admit) -> None:
    image = common.open_image(file, "JPEG")
    admit(*image.size)
    listed = getattr(image, "mpinfo", {}).get(_PICTURE_LIST, ())
    if any(entry["Attribute"]["MPType"].startswith("Multi-Frame") for entry in listed):  # not a preview or a gain map
        raise PhotoError(common.SEVERAL.format("views"))


def decode(data: bytes) -> Decoded:
    whole = data.find(END, max((end for _, _, end in segments(data)), default=0)) >= 0
    decoded = common.decode("JPEG", data) if whole else _decode_unfinished(data)
    decoded.lossy, decoded.reusable = True, data if whole and not decoded.in_srgb else None
    decoded.iptc = iptc.from_resources(_joined(data, _APP13, iptc.RESOURCES_PREFIX), decoded.notes)
    if comment := _joined(data, _COMMENT, b"").rstrip(b"\0"):
        decoded.texts.append(("Comment", _as_text(comment)))
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    # Halving the colour would blur what was just sharpened.
    return with_metadata(common.encode("JPEG", samples, quality=quality, subsampling="4:4:4"), photo)


def with_metadata(data: bytes, photo: Photo) -> bytes:
    """The compressed pixels of `data` and nothing else of it, with the photo's metadata."""
    has_dpi = photo.dpi and max(photo.dpi) <= 0xFFFF
    density = (1, *map(round, photo.dpi or ())) if has_dpi else (0, *in_whole_numbers(photo.aspect))
    profile, comment = _pieces(photo.icc), "\n".join(text for key, text in photo.texts if key == "Comment")
    # JFIF's and Adobe's segments tell a decoder how the colours are coded, so they are there if they were.
    contents = [
        *[(_APP0, b"JFIF\0\1\1" + struct.pack(">BHHxx", *density))] * bool(_joined(data, _APP0, b"JFIF")),
        *((_APP1, prefix + block) for prefix, block in ((exif.PREFIX, photo.exif), (XMP_PREFIX, photo.xmp)) if block),
        *((_APP2, _ICC + bytes([number, len(profile)]) + piece) for number, piece in enumerate(profile, 1)),
        *((_APP13, iptc.RESOURCES_PREFIX + piece) for piece in _pieces(photo.iptc and iptc.as_resources(photo.iptc))),
        *((_APP14, b"Adobe" + piece) for piece in _pieces(_joined(data, _APP14, b"Adobe")[:7])),
        *((_COMMENT, piece) for piece in _pieces(comment.encode(errors="replace"))),
    ]
    return b"".join([START, *(segment(*each) for each in contents), *tables_and_scans(data), END])


def segment(marker: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


def tables_and_scans(data: bytes) -> Iterator[memoryview]:
    """Of the first picture. Metadata may lie between the scans too."""
    for marker, content, end in segments(data):
        if marker < _APP0:
            following = _MARKER.search(data, end) if marker == _SCAN else None
            yield memoryview(data)[end - len(content) - 4 : following.start() if following else end]


def _decode_unfinished(data: bytes) -> Decoded:
    """The pixels that are missing are those that depend on what is put in place of the missing bytes."""
    data = data.rstrip(b"\0\xff")  # a broken copy may be filled up with zeros, or end inside a marker
    decoded, other = (common.decode("JPEG", data + filler + END) for filler in (b"", b"\x55\xaa" * len(data)))
    missing = np.atleast_3d(decoded.samples != other.samples).any(2)
    if missing.sum() > max(MOST_MISSING * missing.size, _BLOCK_PIXELS):
        raise PhotoError("The file is cut short.")
    harm = "some pixels at its end are missing" if missing.any() else "no pixel seems to be missing"
    decoded.notes.append(f"The file is cut short by its last bytes: {harm}.")
    return decoded


def _joined(data: bytes, marker: int, prefix: bytes) -> bytes:
    return b"".join(
        body[len(prefix) :] for kind, body, _ in segments(data) if kind == marker and body.startswith(prefix)
    )


def _pieces(content: bytes | None) -> list[bytes]:
    return [content[at : at + _PIECE] for at in range(0, len(content), _PIECE)] if content else []


def _as_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
