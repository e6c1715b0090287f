"""JPEG XL. The codec's binding knows nothing of metadata or colour, so the boxes and the header are ours."""

from collections.abc import Iterable
from itertools import islice
from typing import BinaryIO

import imagecodecs
import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour import declared
from molgrad_studio.imaging.colour.declared import LINEAR_TRANSFER, PRIMARIES, SRGB_TRANSFER, make_profile, transfer_of
from molgrad_studio.imaging.colour.profiles import between, gamma_profile
from molgrad_studio.imaging.formats import boxes, common, jpeg
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.formats.jxl_header import HEAD_BYTES, Header, as_floats, read_header, write_header
from molgrad_studio.imaging.limits import LARGEST_METADATA
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

CODESTREAM, CONTAINER = b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n"
_FILE_TYPE = boxes.box(b"ftyp", b"jxl \0\0\0\0jxl ")
_WHOLE, _PART, _LEVEL = b"jxlc", b"jxlp", b"jxll"


def check_header(file: BinaryIO, admit: Admit) -> None:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    parts = islice(boxes.heads(file, (_WHOLE, _PART), HEAD_BYTES), 64)
    header = read_header(head if head.startswith(CODESTREAM) else _codestream(parts))
    admit(header.width, header.height)
    if header.animated:
        raise PhotoError(common.ANIMATION)


def decode(data: bytes) -> Decoded:
    found = boxes_of(data)
    header = read_header(_codestream(found))
    if any(kind == b"jbrd" for kind, _ in found):  # a JPEG, packed without loss
        return jpeg.decode(bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1)))
    if header.other_channels:
        raise PhotoError("It has channels besides colour and transparency, which cannot be read.")
    decoded = Decoded(np.empty(0), upright=True, premultiplied=header.premultiplied, lossy=header.in_xyb, reusable=data)
    decoded.icc = _embedded_profile(data) if header.has_icc else None
    if decoded.icc and header.in_xyb:
        decoded.samples = _in_own_colours(_codestream(found), decoded.icc, header.bits)
    else:
        decoded.samples = imagecodecs.jpegxl_decode(data, index=0)
    decoded.full = None if decoded.samples.dtype.kind == "f" else 2**header.bits - 1
    block = _metadata(found, b"Exif")
    decoded.exif, decoded.xmp = block[4 + int.from_bytes(block[:4], "big") :] or None, _metadata(found, b"xml ") or None
    if not decoded.icc:
        _declare_colour(header, decoded)
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    """Lossless at a quality of 100. The photo is HDR, or has a profile that `declared.as_numbers` can express."""
    grey, hdr = photo.pixels.ndim == 2, photo.cicp if declared.is_hdr(photo.cicp) else None
    places, gamma = declared.as_numbers(None if hdr else photo.icc, grey) or (PRIMARIES[1], None)
    # The lossy encoder takes only 8-bit sRGB or linear sRGB. HDR, transparency and imaginary primaries such as those
    # of ACES would not come through the latter.
    plain = (photo.bits, places, gamma) == (8, PRIMARIES[1], None)
    lossless = quality == 100 or hdr is not None or min(places) < 0 or (photo.alpha is not None and not plain)
    if not (lossless or plain):
        profile = make_profile(places, gamma or transfer_of(SRGB_TRANSFER), grey)
        samples = between(photo.pixels.clip(0, 1), profile, gamma_profile(1.0, grey))
    distance = None if lossless else 0.1 + 0.09 * (100 - quality)  # about the look of a JPEG of that quality
    encoded = imagecodecs.jpegxl_encode(samples, effort=5, usecontainer=True, lossless=lossless, distance=distance)
    found = boxes_of(bytes(encoded))
    stream = _codestream(found)
    header = read_header(stream)
    header.bits, header.chromaticities, header.gamma = photo.bits, places, None if gamma == 1 else gamma
    header.transfer = LINEAR_TRANSFER if gamma == 1 else SRGB_TRANSFER
    if hdr:
        header.chromaticities, header.transfer = PRIMARIES.get(hdr[0], places), hdr[1]
    stream = write_header(header, grey, photo.alpha is not None) + stream[header.length :]
    return _in_boxes(stream, dict(found).get(_LEVEL), photo)


def with_metadata(data: bytes, photo: Photo) -> bytes:
    """The compressed pixels of `data` and nothing else of it, with the photo's metadata. A JPEG is packed again."""
    if data.startswith(jpeg.START):
        return bytes(imagecodecs.jpegxl_encode_jpeg(jpeg.with_metadata(data, photo), usecontainer=True))
    found = boxes_of(data)
    return _in_boxes(_codestream(found), dict(found).get(_LEVEL), photo)


def _embedded_profile(data: bytes) -> bytes:
    """This second binding tells the profile, but its pixels have only 8 bits."""
    try:
        import pylibjxl
    except ImportError as error:
        raise PhotoError("Its colour profile can be read only with Python 3.14 or older.") from error
    return pylibjxl.decode(data, metadata=True)[1]["icc"]


def _in_own_colours(codestream: bytes, icc: bytes, bits: int) -> Array:
    """The codec gives a lossy picture that has a profile as linear sRGB."""
    samples = np.atleast_3d(imagecodecs.jpegxl_decode(as_floats(codestream), index=0))
    colours = samples[..., :3] if samples.shape[2] >= 3 else samples[..., 0]
    colours[...] = between(colours, gamma_profile(1.0, colours.ndim == 2), icc)
    return samples if bits > 16 else np.rint(samples.clip(0, 1) * (2**bits - 1)).astype(np.uint16)


def boxes_of(data: bytes) -> list[tuple[bytes, bytes]]:
    return [(_WHOLE, data)] if data.startswith(CODESTREAM) else list(boxes.boxes(data))


def _codestream(found: Iterable[tuple[bytes, bytes]]) -> bytes:
    return b"".join(body[4 * (kind == _PART) :] for kind, body in found if kind in (_WHOLE, _PART))


def _in_boxes(codestream: bytes, level: bytes | None, photo: Photo) -> bytes:
    parts = {_LEVEL: level, b"Exif": photo.exif and bytes(4) + photo.exif, b"xml ": photo.xmp, _WHOLE: codestream}
    return b"".join([CONTAINER, _FILE_TYPE, *(boxes.box(kind, body) for kind, body in parts.items() if body)])


def _metadata(found: list[tuple[bytes, bytes]], wanted: bytes) -> bytes:
    for kind, body in found:
        if kind == wanted:
            return body
        if kind == b"brob" and body[:4] == wanted:
            return bytes(imagecodecs.brotli_decode(body[4:], out=LARGEST_METADATA))
    return b""


def _declare_colour(header: Header, decoded: Decoded) -> None:
    code = next((code for code, known in PRIMARIES.items() if known == header.chromaticities), None)
    if code is not None and header.gamma is None:
        decoded.cicp = code, header.transfer
    else:
        grey = np.atleast_3d(decoded.samples).shape[2] < 3
        decoded.icc = make_profile(header.chromaticities, header.gamma or transfer_of(header.transfer), grey)
