"""Telling whether a photo's picture has changed. Its metadata may."""

import hashlib
import zlib

import numpy as np

from molgrad_studio.imaging.photo import Photo


def fingerprint(photo: Photo) -> str:
    """Its size, then a checksum of its pixels."""
    return f"{photo.size[0]}x{photo.size[1]}:{zlib.crc32(np.ascontiguousarray(photo.pixels).data):08x}"


def same_size(first: str, second: str) -> bool:
    return first.partition(":")[0] == second.partition(":")[0]


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]
