"""The directories of a DNG, by Adobe's specification 1.7."""

import io
import struct
from collections.abc import Iterable
from typing import Any, BinaryIO

import tifffile

from molgrad_studio.imaging.formats import tiff
from molgrad_studio.imaging.metadata import exif, ifd
from molgrad_studio.imaging.metadata.ifd import LONG, RATIONAL, SHORT, Directory, IfdEntry
from molgrad_studio.numerics.arrays import Array

SIGNED_RATIONAL = 10
SUB_IFD, PHOTOMETRIC, LINEAR_RAW = 330, 262, 34892
BACKWARD_VERSION, CAMERA_MODEL, WHITE_LEVEL, CROP_ORIGIN, CROP_SIZE = 50707, 50708, 50717, 50719, 50720
COLOUR_MATRICES, AS_SHOT_NEUTRAL, ILLUMINANT, D65 = (50721, 50722), 50728, 50778, 21
OPCODES_AFTER_SCALING, OPCODES_AFTER_DEMOSAICING = 51009, 51022
# What a developer needs to give the same colours: matrices, calibrations, white balance, baselines and the profile.
COLOUR_TAGS = {
    *(CAMERA_MODEL, 50709, *range(50721, 50733), 50736, 50739, ILLUMINANT, 50779, *range(50831, 50835), 50879),
    *(50931, 50932, 50934, *range(50936, 50943), 50964, 50965, 50981, 50982, *range(51107, 51111)),
    *range(52529, 52536),
    *(52537, 52538),
}
_STRIP_OFFSETS, _ROWS_PER_STRIP, _STRIP_LENGTHS, _TILES = 273, 278, 279, range(322, 326)


def main_page(file: tifffile.TiffFile) -> Any:
    """The sensor's data, or None if the file is no DNG."""
    pages = tiff.directories(file) if exif.DNG_VERSION in file.pages.first.tags else ()
    return next((page for page in pages if page.subfiletype == 0), None)


def is_tiff(source: BinaryIO) -> bool:
    source.seek(0)
    head = source.read(4)
    source.seek(0)
    return head in (b"II*\0", b"MM\0*")


def main_tags(data: bytes) -> Directory:
    """Those of the sensor's data. Empty if the file is no DNG."""
    if not is_tiff(source := io.BytesIO(data)):
        return Directory()
    with tifffile.TiffFile(source) as file:
        return ifd.parse(data, page.offset) if (page := main_page(file)) is not None else Directory()


def fractions(tags: Directory, tag: int) -> list[float]:
    entry = tags.entries.get(tag)
    if entry is None or entry.type not in (RATIONAL, SIGNED_RATIONAL):
        return list(tags.numbers(tag))
    pairs = struct.iter_unpack(tags.order + ("2I" if entry.type == RATIONAL else "2i"), entry.value)
    return [above / (below or 1) for above, below in pairs]


def set_fractions(tags: Directory, tag: int, kind: int, values: Iterable[float]) -> None:
    pairs = (struct.pack(f"{tags.order}2i", round(value * 1e6), 10**6) for value in values)
    tags.entries[tag] = IfdEntry(kind, b"".join(pairs))


def file_of(root: Directory, pictures: list[tuple[Directory, Array]]) -> bytes:
    """With each picture uncompressed, in one strip. Their directories are the root, or lie below it."""
    strips = [samples.astype(samples.dtype.newbyteorder(root.order)).tobytes() for _, samples in pictures]  # type: ignore[arg-type]
    for (tags, samples), strip in zip(pictures, strips, strict=True):
        height, width, channels = samples.shape
        tags.drop(*_TILES)
        for tag, number in ((256, width), (257, height), (_ROWS_PER_STRIP, height), (_STRIP_LENGTHS, len(strip))):
            tags.set_numbers(tag, LONG, number)
        for tag, numbers in ((258, [8 * samples.itemsize] * channels), (259, [1]), (277, [channels]), (284, [1])):
            tags.set_numbers(tag, SHORT, *numbers)
    head = b""
    for _ in range(2):  # the first time finds its length
        start = len(head)
        for (tags, _), strip in zip(pictures, strips, strict=True):
            tags.set_numbers(_STRIP_OFFSETS, LONG, start)
            start += len(strip)
        head = ifd.serialise(root, exif.MOST_PADDING)
    return b"".join([head, *strips])
