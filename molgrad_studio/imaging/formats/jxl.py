"""JPEG XL. The codec's binding knows nothing of metadata, and neither reads nor writes a profile."""

import imagecodecs
import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour.declared import LINEAR_TRANSFER, PRIMARIES, make_profile, transfer_of
from molgrad_studio.imaging.formats import boxes, common, jpeg
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.formats.jxl_header import Header, read_header
from molgrad_studio.imaging.limits import LARGEST_METADATA
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

CODESTREAM, CONTAINER = b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n"
_FILE_TYPE = boxes.box(b"ftyp", b"jxl \0\0\0\0jxl ")


def decode(data: bytes, admit: Admit) -> Decoded:
    found = [(b"jxlc", data)] if data.startswith(CODESTREAM) else list(boxes.boxes(data))
    header = read_header(b"".join(body[4 * (kind == b"jxlp") :] for kind, body in found if kind in (b"jxlc", b"jxlp")))
    admit(header.width, header.height)
    if any(kind == b"jbrd" for kind, _ in found):  # a JPEG, packed without loss
        return jpeg.decode(bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1)), admit)
    if header.other_channels:
        raise PhotoError("It has channels besides colour and transparency, which cannot be read.")
    samples = imagecodecs.jpegxl_decode(data, index=0)
    decoded = Decoded(samples, upright=True, premultiplied=header.premultiplied)
    decoded.full = None if samples.dtype.kind == "f" else 2**header.bits - 1
    block = _metadata(found, b"Exif")
    decoded.exif, decoded.xmp = block[4 + int.from_bytes(block[:4], "big") :] or None, _metadata(found, b"xml ") or None
    _declare_colour(header, decoded)
    if header.animated:
        decoded.notes.append(common.FIRST_FRAME_NOTE)
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    """As sRGB. It is lossless at a quality of 100."""
    options = {"lossless": True} if quality == 100 else {"lossless": False, "distance": _distance(quality)}
    stream = bytes(imagecodecs.jpegxl_encode(samples, effort=5, usecontainer=True, **options))
    extra = {b"Exif": photo.exif and bytes(4) + photo.exif, b"xml ": photo.xmp}
    head = len(CONTAINER + _FILE_TYPE)
    return b"".join([stream[:head], *(boxes.box(k, body) for k, body in extra.items() if body), stream[head:]])


def _distance(quality: int) -> float:
    """About the look of a JPEG of that quality."""
    return 0.1 + 0.09 * (100 - quality)


def _metadata(found: list[tuple[bytes, bytes]], wanted: bytes) -> bytes:
    for kind, body in found:
        if kind == wanted:
            return body
        if kind == b"brob" and body[:4] == wanted:
            return bytes(imagecodecs.brotli_decode(body[4:], out=LARGEST_METADATA))
    return b""


def _declare_colour(header: Header, decoded: Decoded) -> None:
    code = next((code for code, known in PRIMARIES.items() if known == header.chromaticities), None)
    if header.has_icc and header.in_xyb:  # the codec then gives linear light, in sRGB's colours
        decoded.cicp = 1, LINEAR_TRANSFER
        decoded.notes.append("Its embedded colour profile cannot be read, so it was converted to linear sRGB.")
    elif header.has_icc:
        decoded.notes.append("Its embedded colour profile cannot be read, so its colours were taken for sRGB.")
    elif code is not None and header.gamma is None:
        decoded.cicp = code, header.transfer
    else:
        grey = np.atleast_3d(decoded.samples).shape[2] < 3
        decoded.icc = make_profile(header.chromaticities, header.gamma or transfer_of(header.transfer), grey)
