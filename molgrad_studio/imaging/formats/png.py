"""PNG at full depth. Pillow would cut 16-bit colour to 8 bits, and the codec knows nothing of metadata."""

import struct
import zlib
from collections.abc import Iterator

import imagecodecs

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour import gamma_profile
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_XMP = b"XML:com.adobe.xmp\0"
_HEADER_END = 33
_INCH = 0.0254


def decode(data: bytes, admit: Admit) -> Decoded:
    admit(*struct.unpack(">II", data[16:24]))
    chunks = {kind: body for kind, body in _chunks(data) if kind != b"iTXt" or body.startswith(_XMP)}
    decoded = Decoded(imagecodecs.png_decode(data), exif=chunks.get(b"eXIf"))
    if b"iCCP" in chunks:
        decoded.icc = _inflate(chunks[b"iCCP"].partition(b"\0")[2][1:])
    elif b"gAMA" in chunks and b"sRGB" not in chunks:
        gamma = int.from_bytes(chunks[b"gAMA"], "big") / 1e5
        if 0.1 < gamma < 10 and abs(gamma - 0.4545) > 0.01:
            decoded.icc = gamma_profile(1 / gamma, grey=data[25] in (0, 4))
    if b"iTXt" in chunks:
        body = chunks[b"iTXt"][len(_XMP) :]
        text = body[2:].split(b"\0", 2)[-1]
        decoded.xmp = _inflate(text) if body[0] else text
    if chunks.get(b"pHYs", b"")[8:] == b"\1":
        across, down = struct.unpack(">II", chunks[b"pHYs"][:8])
        decoded.dpi = (across * _INCH, down * _INCH)
    if b"acTL" in chunks:
        decoded.notes.append("Only the first frame was read.")
    return decoded


def encode(samples: Array, photo: Photo) -> bytes:
    data = bytes(imagecodecs.png_encode(samples, level=4))
    extra = {
        b"iCCP": photo.icc and b"ICC profile\0\0" + zlib.compress(photo.icc),
        b"eXIf": photo.exif,
        b"iTXt": photo.xmp and _XMP + b"\0\0\0\0" + photo.xmp,
        b"pHYs": photo.dpi and struct.pack(">IIB", *(round(dots / _INCH) for dots in photo.dpi), 1),
    }
    chunks = [
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in extra.items()
        if body
    ]
    return b"".join([data[:_HEADER_END], *chunks, memoryview(data)[_HEADER_END:]])


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 8
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IEND":
            return
        if kind != b"IDAT":
            yield kind, data[at + 8 : at + 8 + length]
        at += length + 12
    raise PhotoError("The file is cut short.")


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, 64 << 20)
