"""Keeping the compressed pixels of a photo that was left as it is."""

import re
import zlib
from dataclasses import replace

import numpy as np

from molgrad_studio.imaging.formats import gain_map
from molgrad_studio.imaging.metadata import exif, resolution, xmp
from molgrad_studio.imaging.metadata.ifd import SHORT
from molgrad_studio.imaging.metadata.orientation import UNDONE_BY, swaps_sides
from molgrad_studio.imaging.photo import Photo


def checksum(photo: Photo, kind: str) -> int:
    """Of all that the compressed pixels fix. Those of a JPEG XL include their colour space."""
    total = zlib.crc32(repr((photo.pixels.shape, photo.bits, photo.icc if kind == "JPEG XL" else None)).encode())
    for values in (photo.pixels, photo.alpha):
        total = total if values is None else zlib.crc32(np.ascontiguousarray(values).data, total)
    return total


def turned_back(photo: Photo, orientation: int) -> Photo:
    """With metadata for pixels that lie as the camera stored them, which `orientation` turns upright."""
    if orientation == 1:
        return photo
    size, undoing = photo.size[::-1] if swaps_sides(orientation) else photo.size, UNDONE_BY[orientation]
    block = _oriented(exif.upright(_oriented(photo.exif, undoing), size), orientation)
    packet = photo.xmp and xmp.made_true(photo.xmp, undoing, size)
    packet = packet and re.sub(rb"(tiff:Orientation(?:=\"|>))1", rb"\g<1>%d" % orientation, packet)
    lying = photo.gain_map and gain_map.turned(photo.gain_map, undoing)
    return replace(resolution.turned(photo, orientation), exif=block, xmp=packet, gain_map=lying)


def _oriented(block: bytes | None, orientation: int) -> bytes | None:
    root = exif.load(block)
    root.set_numbers(exif.ORIENTATION, SHORT, orientation)
    return exif.dump(root)
