"""A photo, with all that must survive from the file it came from to the file it goes to."""

from dataclasses import dataclass, field
from pathlib import Path

from molgrad_studio.numerics.arrays import Array


@dataclass(frozen=True, slots=True)
class Compressed:
    """The file that a photo's pixels were decoded from."""

    kind: str
    data: bytes = field(repr=False)
    orientation: int  # that turned them upright
    checksum: int  # of the photo as it was read


@dataclass(frozen=True, slots=True)
class RawFile:
    """The camera RAW that a photo's pixels were developed from."""

    data: bytes = field(repr=False)
    lift: float  # by which they are brightened to look like the camera's own preview


@dataclass(frozen=True, slots=True, eq=False)
class Photo:
    """`pixels` are float32, upright, H x W x 3 or H x W, nominally 0..1, in `icc`'s colours (sRGB if None)."""

    pixels: Array
    alpha: Array | None = None  # H x W, 0..1, not premultiplied
    bits: int = 8  # 8 or 16, or 32 for floating point
    icc: bytes | None = None
    exif: bytes | None = None  # from its TIFF header on
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    path: Path | None = None
    notes: tuple[str, ...] = ()  # what reading changed or left out
    integer_type: str | None = None  # a TIFF's int8, int16, int32 or uint32, whose largest value is 1 in `pixels`
    iptc: bytes | None = None  # an IIM record
    texts: tuple[tuple[str, str], ...] = ()  # PNG's keywords and texts; a JPEG's comment is "Comment"
    measurements: bytes | None = None  # a TIFF's GeoTIFF tags and calibration
    cicp: tuple[int, int] | None = None  # the codes of the primaries and the transfer curve, which `icc` stands in for
    lossy: bool = False  # whether its file's compression had lost detail already
    compressed: Compressed | None = None  # written again for as long as the pixels stay the same
    pages: tuple["Photo", ...] = ()  # a TIFF's further ones
    aspect: tuple[float, float] | None = None  # a resolution without a unit, across and down
    no_data: float | None = None  # the value that a TIFF stores where `alpha` is 0
    raw: RawFile | None = None
    gain_map: bytes | None = field(default=None, repr=False)  # a JPEG that lies as the pixels do

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.pixels.shape[1], self.pixels.shape[0]
