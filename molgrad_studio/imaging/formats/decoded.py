"""What a decoder hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from molgrad_studio.imaging.photo import RawFile
from molgrad_studio.numerics.arrays import Array

Admit: TypeAlias = Callable[[int, int], None]  # called with the width and height before any pixel is decoded


@dataclass(slots=True)
class Decoded:
    samples: Array  # H x W (x channels): grey or RGB, then perhaps alpha
    full: float | None = None  # the value of white, if not the largest of the samples' type
    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    aspect: tuple[float, float] | None = None
    no_data: float | None = None
    upright: bool = False  # whether the decoder has applied the orientation
    premultiplied: bool = False
    in_srgb: bool = False  # whether the decoder converted or developed it, whatever the metadata says
    iptc: bytes | None = None
    texts: list[tuple[str, str]] = field(default_factory=list)
    measurements: bytes | None = None
    cicp: tuple[int, int] | None = None
    lossy: bool = False
    reusable: bytes | None = None  # a file whose compressed pixels can be written again as they are
    pages: list["Decoded"] = field(default_factory=list)  # after this one
    raw: RawFile | None = None
    gain_map: bytes | None = None
    notes: list[str] = field(default_factory=list)
