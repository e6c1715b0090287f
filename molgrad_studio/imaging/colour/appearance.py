"""How a photo's values are to be shown, or stored in 8 bits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from molgrad_studio.imaging.colour.levels import UNIT, Levels, full_scale
from molgrad_studio.imaging.colour.lift import lifted
from molgrad_studio.imaging.colour.profiles import to_display
from molgrad_studio.imaging.colour.transfer import LINEAR, SRGB, TransferCurve, profile_curve
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_BAND_ROWS = 256


def curve_of(photo: Photo) -> TransferCurve:
    """Floats without a profile are taken for linear light."""
    return LINEAR if photo.bits == 32 and photo.icc is None else profile_curve(photo.icc)


@dataclass(frozen=True, slots=True)
class Appearance:
    icc: bytes | None = None
    levels: Levels = UNIT
    linear: bool = False  # whether the values still need a transfer curve
    lift: float = 1.0  # of a developed RAW

    @classmethod
    def of(cls, photo: Photo, stack: Sequence[Photo] = ()) -> "Appearance":
        """The pages of a `stack` share their levels, so that they can still be compared."""
        if photo.bits == 8 or photo.raw is not None:
            return cls(photo.icc, lift=photo.raw.lift if photo.raw else 1.0)
        planes = [page.pixels for page in stack or [photo]]
        if photo.integer_type is not None:  # a measurement, which has no white of its own
            low, high = min(0.0, *(float(p.min()) for p in planes)), max(float(p.max()) for p in planes)
            return cls(photo.icc, Levels(low, high) if high > low else UNIT)
        white = max(1.0, *(full_scale(plane, photo.bits) for plane in planes))
        # Floats that hold counts look as they would have as integers.
        return cls(photo.icc, Levels(0, white), white == 1 and curve_of(photo).is_linear)

    def in_srgb(self, pixels: Array) -> Array:
        """8 bits, H x W x 3."""
        if self.levels == UNIT and not self.linear and self.lift == 1:
            return to_display(pixels, self.icc)
        bands = (self.levels.to_unit(pixels[top : top + _BAND_ROWS]) for top in range(0, len(pixels), _BAND_ROWS))
        return np.concatenate([self._band_in_srgb(band) for band in bands])

    def _band_in_srgb(self, band: Array) -> Array:
        if not self.linear:
            return to_display(band if self.lift == 1 else lifted(band, self.lift), self.icc)
        # Rounding linear light to 8 bits before the profile is applied would band the shadows.
        return to_display(SRGB.to_stored(band)) if self.icc is None else to_display(band, self.icc, deep=True)
