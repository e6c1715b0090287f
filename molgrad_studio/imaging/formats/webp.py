"""WebP. Pillow codes the pixels, and the chunks around them are ours."""

from collections.abc import Iterator
from typing import BinaryIO

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.formats import common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_LOSSY, _LOSSLESS, _ALPHA = b"VP8 ", b"VP8L", b"ALPH"
_HAS_ALPHA = 0x10  # among the flags, and in the fifth byte of lossless pixels
_FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04}


def check_header(file: BinaryIO, admit: Admit) -> None:
    admit(*_size(file.read(30)))


def decode(data: bytes) -> Decoded:
    decoded, kinds = common.decode("WEBP", data), {kind for kind, _ in chunks_of(data)}
    decoded.lossy = _LOSSY in kinds
    decoded.reusable = data if kinds & {_LOSSY, _LOSSLESS} else None
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    return with_metadata(common.encode("WEBP", samples, quality=quality, lossless=quality == 100, exact=True), photo)


def with_metadata(data: bytes, photo: Photo) -> bytes:
    """The compressed pixels of `data` and nothing else of it, with the photo's metadata."""
    pixels = {kind: body for kind, body in chunks_of(data) if kind in (_ALPHA, _LOSSY, _LOSSLESS)}
    chunks = {b"ICCP": photo.icc, **pixels, b"EXIF": photo.exif, b"XMP ": photo.xmp}
    flags = _HAS_ALPHA if _ALPHA in pixels else pixels.get(_LOSSLESS, bytes(5))[4] & _HAS_ALPHA
    flags |= sum(flag for kind, flag in _FLAGS.items() if chunks[kind])
    head = flags.to_bytes(4, "little") + b"".join((side - 1).to_bytes(3, "little") for side in _size(data))
    listed = [_chunk(kind, body) for kind, body in {b"VP8X": head, **chunks}.items() if body]
    return _chunk(b"RIFF", b"".join([b"WEBP", *listed]))


def _size(head: bytes) -> tuple[int, int]:
    def bits(first: int, count: int) -> int:
        return int.from_bytes(head[20:30], "little") >> first & (1 << count) - 1

    if head[12:16] == _LOSSY:
        return bits(48, 14), bits(64, 14)
    if head[12:16] == _LOSSLESS:
        return bits(8, 14) + 1, bits(22, 14) + 1
    if bits(1, 1):
        raise PhotoError(common.ANIMATION)
    return bits(32, 24) + 1, bits(56, 24) + 1


def chunks_of(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, end = 12, min(len(data), 8 + int.from_bytes(data[4:8], "little"))
    while at + 8 <= end:
        length = int.from_bytes(data[at + 4 : at + 8], "little")
        yield data[at : at + 4], data[at + 8 : at + 8 + length]
        at += 8 + length + length % 2


def _chunk(kind: bytes, body: bytes) -> bytes:
    return b"".join([kind, len(body).to_bytes(4, "little"), body, bytes(len(body) % 2)])
