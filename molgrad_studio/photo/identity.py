"""Which picture a photo holds, whatever its name, its metadata and its orientation."""

import hashlib
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from molgrad_studio.imaging.metadata.orientation import UNDONE_BY, swaps_sides, turn_samples
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_BAND = 64  # rows at a time, so that a turned picture is never copied whole


@dataclass(frozen=True, slots=True)
class Identity:
    fingerprint: str  # of the picture as it stands now
    key: str  # the same however it is turned, to look it up by
    pixels: Callable[[], Array] = field(compare=False)  # needed only to tell how it was turned
    _turned: dict[int, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, photo: Photo) -> "Identity":
        total = photo.pixels.view(np.uint32).sum(dtype=np.uint64)  # exact, so the order does not matter
        return cls(fingerprint(photo.pixels), digest(f"{sorted(photo.size)} {total}"), lambda: photo.pixels)

    @property
    def size(self) -> tuple[int, int]:
        width, height = self.fingerprint.partition(":")[0].split("x")
        return int(width), int(height)

    def turn_since(self, earlier: str) -> int | None:
        """The EXIF orientation that turns the picture of an earlier fingerprint into this. None if it is another."""
        if earlier == self.fingerprint:
            return 1
        for turn in range(2, 9):
            width, height = self.size[::-1] if swaps_sides(turn) else self.size
            if earlier.startswith(f"{width}x{height}:"):
                if turn not in self._turned:
                    self._turned[turn] = fingerprint(turn_samples(self.pixels(), UNDONE_BY[turn]))
                if self._turned[turn] == earlier:
                    return turn
        return None


def fingerprint(pixels: Array) -> str:
    """The size, then a checksum."""
    checksum = 0
    for top in range(0, len(pixels), _BAND):
        checksum = zlib.crc32(np.ascontiguousarray(pixels[top : top + _BAND]).data, checksum)
    return f"{pixels.shape[1]}x{pixels.shape[0]}:{checksum:08x}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]
