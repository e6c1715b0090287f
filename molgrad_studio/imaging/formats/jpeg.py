"""JPEG's segments, and files that end early."""

from collections.abc import Iterator

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.formats import common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import exif, iptc
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

LARGEST_SEGMENT = 65500
MOST_MISSING = 0.02  # of the pixels; a small photo may lack one block of `_BLOCK_PIXELS`
_APP1, _APP13, _COMMENT, _SCAN, _END = 0xE1, 0xED, 0xFE, 0xDA, b"\xff\xd9"
_BLOCK_PIXELS = 18 * 18


def segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """The marker, content and end of each, up to the first scan."""
    at = 2
    while 0 <= (at := data.find(b"\xff", at)) <= len(data) - 4:
        marker, end = data[at + 1], at + 2 + int.from_bytes(data[at + 2 : at + 4], "big")
        if marker in (0, 0xFF):  # padding
            at += 1
            continue
        yield marker, data[at + 4 : end], end
        if marker == _SCAN:
            return
        at = end


def exif_of(data: bytes) -> bytes | None:
    return _joined(data, _APP1, exif.PREFIX) or None


def decode(data: bytes, admit: Admit) -> Decoded:
    scan = max((end for _, _, end in segments(data)), default=0)
    decoded = common.decode("JPEG", data, admit) if data.find(_END, scan) >= 0 else _decode_unfinished(data, admit)
    decoded.iptc = iptc.from_resources(_joined(data, _APP13, iptc.RESOURCES_PREFIX), decoded.notes)
    if comment := _joined(data, _COMMENT, b"").rstrip(b"\0"):
        decoded.texts.append(("Comment", _as_text(comment)))
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    resources = iptc.as_resources(photo.iptc) if photo.iptc else b""
    comment = dict(photo.texts).get("Comment", "").encode(errors="replace")
    extra = _in_segments(_APP13, iptc.RESOURCES_PREFIX, resources) + _in_segments(_COMMENT, b"", comment)
    # Halving the colour would blur what was just sharpened.
    data = common.encode("JPEG", samples, photo, quality, subsampling="4:4:4", dpi=photo.dpi)
    after = max(end for marker, _, end in segments(data) if marker >= 0xE0)
    return b"".join([data[:after], extra, memoryview(data)[after:]])


def _decode_unfinished(data: bytes, admit: Admit) -> Decoded:
    """The pixels that are missing are those that depend on what is put in place of the missing bytes."""
    data = data.rstrip(b"\0\xff")  # a broken copy may be filled up with zeros, or end inside a marker
    decoded, other = (common.decode("JPEG", data + filler + _END, admit) for filler in (b"", b"\x55\xaa" * len(data)))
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


def _in_segments(marker: int, prefix: bytes, content: bytes) -> bytes:
    bodies = (prefix + content[at : at + LARGEST_SEGMENT] for at in range(0, len(content), LARGEST_SEGMENT))
    return b"".join(bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2, "big") + body for body in bodies)


def _as_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
