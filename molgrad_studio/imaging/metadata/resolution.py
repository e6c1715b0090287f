"""The size at which a photo prints, in dots per inch. A file may state it in its own header, in EXIF, or in both."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from molgrad_studio.imaging.metadata import exif
from molgrad_studio.imaging.metadata.ifd import RATIONAL, SHORT, Directory
from molgrad_studio.imaging.metadata.orientation import swaps_sides
from molgrad_studio.imaging.photo import Photo

Dpi: TypeAlias = tuple[float, float]
_SIDES, _UNIT, _INCH = (282, 283), 296, 2
_PER_INCH = {(): 1.0, (_INCH,): 1.0, (3,): 2.54}
_PLACEHOLDERS = (72, 96)  # what programs write when nobody chose one
_FINEST = 5e7  # that PNG can hold


def of_tags(tags: Directory) -> Dpi | None:
    scale = _PER_INCH.get(tags.numbers(_UNIT), 0)
    across, down = (tags.ratio(side) or 0 for side in _SIDES)
    return _plausible((across * scale, (down or across) * scale))


def aspect_of_tags(tags: Directory) -> Dpi | None:
    across, down = (tags.ratio(side) for side in _SIDES)
    return (across, down) if across and down and tags.numbers(_UNIT) == (1,) and (across, down) != (1, 1) else None


def in_whole_numbers(aspect: Dpi | None) -> tuple[int, int]:
    """That JFIF and PNG can hold."""
    ratio = min(max(aspect[0] / aspect[1], 1 / 256), 255) if aspect else 1
    return Fraction(ratio).limit_denominator(256).as_integer_ratio()


def turned(photo: Photo, orientation: int) -> Photo:
    if not swaps_sides(orientation):
        return photo
    return replace(photo, dpi=photo.dpi and photo.dpi[::-1], aspect=photo.aspect and photo.aspect[::-1])


def chosen(in_header: Dpi | None, block: bytes | None) -> Dpi | None:
    """The header's, unless only EXIF has one that somebody chose."""
    stated = [dpi for dpi in (_plausible(in_header), of_tags(exif.load(block))) if dpi]
    if len(stated) == 2 and math.dist(*stated) < 1:  # JFIF holds only whole numbers
        return stated[1]
    return min(stated, key=lambda dpi: round(dpi[0]) in _PLACEHOLDERS, default=None)


def stated_in_exif(photo: Photo, kind: str) -> Photo:
    """Where the format has no other place for it, or where EXIF would contradict that place."""
    if photo.dpi is None or kind == "TIFF":
        return photo
    root = exif.load(photo.exif)
    if stated := of_tags(root):
        needed = not all(math.isclose(*pair, rel_tol=1e-3) for pair in zip(stated, photo.dpi, strict=True))
    else:
        needed = kind != "PNG" and (kind != "JPEG" or not fits_jfif(photo.dpi))
    if not needed:
        return photo
    for side, dots in zip(_SIDES, photo.dpi, strict=True):
        root.set_numbers(side, RATIONAL, *Fraction(dots).limit_denominator(50).as_integer_ratio())
    root.set_numbers(_UNIT, SHORT, _INCH)
    return replace(photo, exif=exif.dump(root))


def fits_jfif(dpi: Dpi) -> bool:
    return all(dots == round(dots) <= 0xFFFF for dots in dpi)


def _plausible(dpi: Dpi | None) -> Dpi | None:
    if dpi is None or not all(1 < dots < _FINEST for dots in dpi):
        return None
    # PNG and BMP count whole dots per metre, which makes 299.9994 of 300.
    across, down = (float(round(dots)) if abs(dots - round(dots)) < 0.0127 else dots for dots in dpi)
    return across, down
