"""PNG at full depth. Pillow would cut 16-bit colour to 8 bits, and the codec knows nothing of metadata."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour.declared import PRIMARIES, SRGB_TRANSFER, make_profile, transfer_of
from molgrad_studio.imaging.formats.common import ANIMATION
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.limits import LARGEST_METADATA
from molgrad_studio.imaging.metadata import iptc
from molgrad_studio.imaging.metadata.resolution import in_whole_numbers
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_XMP, _RAW_PROFILE = "XML:com.adobe.xmp", "Raw profile type "  # the second is ImageMagick's way, in hexadecimal
_ORIENTATIONS = ("exif:Orientation", "tiff:Orientation")  # ImageMagick's copies, which turning would make false
_HEADER_END = 33
_INCH = 0.0254


def check_header(file: BinaryIO, admit: Admit) -> None:
    admit(*struct.unpack(">16xII", file.read(24)))


def decode(data: bytes) -> Decoded:
    listed = [(kind, body) for kind, body, _ in chunks_of(data) if kind != b"IDAT"]
    chunks = dict(listed)
    if b"fdAT" in chunks:
        raise PhotoError(ANIMATION)
    decoded = Decoded(imagecodecs.png_decode(data), exif=chunks.get(b"eXIf"))
    _read_colour(chunks, decoded, grey=data[25] in (0, 4))
    _read_texts(listed, decoded)
    across, down, in_metres = struct.unpack_from(">IIB", chunks.get(b"pHYs", b"") + bytes(9))
    if in_metres:
        decoded.dpi = (across * _INCH, down * _INCH)
    elif 0 < min(across, down) < max(across, down):
        decoded.aspect = (across, down)
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    data = bytes(imagecodecs.png_encode(samples, level=4))
    texts = list(photo.texts)
    if photo.iptc:
        resources = iptc.as_resources(photo.iptc)
        texts.append((f"{_RAW_PROFILE}iptc", f"\nIPTC profile\n{len(resources):8}\n{resources.hex(chr(10), -36)}\n"))
    extra = [
        (b"cICP", photo.cicp and bytes([*photo.cicp, 0, 1])),
        (b"iCCP", photo.icc and b"ICC profile\0\0" + zlib.compress(photo.icc)),
        (b"eXIf", photo.exif),
        (b"iTXt", photo.xmp and _XMP.encode() + bytes(5) + photo.xmp),
        (b"pHYs", photo.dpi and struct.pack(">IIB", *(round(dots / _INCH) for dots in photo.dpi), 1)),
        (b"pHYs", None if photo.dpi else photo.aspect and struct.pack(">IIx", *in_whole_numbers(photo.aspect))),
        *(_text_chunk(keyword, text) for keyword, text in texts),
    ]
    chunks = [
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in extra
        if body
    ]
    return b"".join([data[:_HEADER_END], *chunks, memoryview(data)[_HEADER_END:]])


def chunks_of(data: bytes) -> Iterator[tuple[bytes, bytes, int]]:
    """The type, content and end of each."""
    end = 8
    while end + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, end)
        start, end = end + 8, end + length + 12
        yield kind, data[start : start + length], end
        if kind == b"IEND":
            return
    raise PhotoError("The file is cut short.")


def _read_colour(chunks: dict[bytes, bytes], decoded: Decoded, grey: bool) -> None:
    """In the standard's order of precedence."""
    if len(codes := chunks.get(b"cICP", b"")) == 4:
        decoded.cicp = codes[0], codes[1]
        if not codes[3]:  # video's narrow range
            step = 1 if decoded.samples.dtype == np.uint8 else 256
            colours = np.atleast_3d(decoded.samples)[..., : 1 if grey else 3]
            colours[:] = np.rint(((colours / step - 16) / 219).clip(0, 1) * np.iinfo(colours.dtype).max)
    elif b"iCCP" in chunks:
        decoded.icc = _inflate(chunks[b"iCCP"].partition(b"\0")[2][1:], LARGEST_METADATA)
    elif b"sRGB" not in chunks:
        gamma = int.from_bytes(chunks.get(b"gAMA", b"")[:4], "big") / 1e5
        own_curve = 0.1 < gamma < 10 and abs(gamma - 0.4545) > 0.01
        places = np.frombuffer(chunks.get(b"cHRM", b"").ljust(32, b"\0")[:32], ">u4") / 1e5
        own_colours = 0 < places[1::2].min() <= places.max() <= 1 and np.abs(places - PRIMARIES[1]).max() > 0.002
        if own_curve or own_colours:
            curve = 1 / gamma if 0.1 < gamma < 10 else transfer_of(SRGB_TRANSFER)
            decoded.icc = make_profile(places.tolist() if own_colours else PRIMARIES[1], curve, grey)


def _read_texts(chunks: list[tuple[bytes, bytes]], decoded: Decoded) -> None:
    room = LARGEST_METADATA
    for kind, body in chunks:
        if kind not in (b"tEXt", b"zTXt", b"iTXt"):
            continue
        name, _, content = body.partition(b"\0")
        keyword, packed = name.decode("latin-1"), kind == b"zTXt" or (kind == b"iTXt" and content[:1] == b"\1")
        content = content[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else content[packed:]
        try:
            content = _inflate(content, room) if packed else content
            _keep_text(keyword, content, "utf-8" if kind == b"iTXt" else "latin-1", decoded)
        except (zlib.error, ValueError):
            decoded.notes.append("Some of its text is damaged or too long, and was left out.")
            room = 0
        room = max(0, room - len(content))


def _keep_text(keyword: str, content: bytes, encoding: str, decoded: Decoded) -> None:
    profile = keyword.removeprefix(_RAW_PROFILE).lower() if keyword.startswith(_RAW_PROFILE) else ""
    if keyword == _XMP:
        decoded.xmp = content
    elif profile in ("exif", "app1", "xmp", "iptc", "8bim"):
        block = bytes.fromhex(content.strip().split(b"\n", 2)[-1].decode())
        if profile == "xmp":
            decoded.xmp = decoded.xmp or block
        elif profile in ("exif", "app1"):
            decoded.exif = decoded.exif or block
        else:
            decoded.iptc = decoded.iptc or (
                iptc.from_resources(block, decoded.notes) if block[:4] == b"8BIM" else block
            )
    elif keyword not in _ORIENTATIONS:
        decoded.texts.append((keyword, content.decode(encoding, "replace")))


def _text_chunk(keyword: str, text: str) -> tuple[bytes, bytes]:
    name = keyword.encode("latin-1", "replace")[:79] + b"\0"
    return (
        (b"tEXt", name + text.encode())
        if text.isascii()
        else (b"iTXt", name + bytes(4) + text.encode(errors="replace"))
    )


def _inflate(data: bytes, most: int) -> bytes:
    content = zlib.decompressobj().decompress(data, most + 1)
    if len(content) > most:
        raise ValueError("too long")
    return content
