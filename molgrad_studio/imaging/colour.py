"""Colour profiles, and the curve between stored values and linear light."""

import imagecodecs
import numpy as np

from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.arrays import Array

_SRGB = imagecodecs.cms_profile("srgb")
_BAND_ROWS = 256


def profile_space(icc: bytes | None) -> str | None:
    """RGB, GRAY or CMYK."""
    return icc[16:20].decode("latin-1").strip() if icc else None


def gamma_profile(gamma: float, grey: bool) -> bytes:
    """sRGB's colours with a plain power curve."""
    white, primaries = (0.3127, 0.3290, 1.0), (0.64, 0.33, 1.0, 0.30, 0.60, 1.0, 0.15, 0.06, 1.0)
    if grey:
        return bytes(imagecodecs.cms_profile("gray", whitepoint=white, gamma=gamma))
    return bytes(imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, gamma=gamma))


def cmyk_to_srgb(inks: Array, full: float, icc: bytes | None) -> Array:
    """In the inks' own type and range."""
    if profile_space(icc) == "CMYK" and inks.dtype.kind == "u" and full == np.iinfo(inks.dtype).max:
        return _transform(inks, icc, "cmyk")
    light = (1 - inks[..., :3] / np.float32(full)) * (full - inks[..., 3:].astype(np.float32))
    converted: Array = (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)
    return converted


def to_display(pixels: Array, icc: bytes | None = None) -> Array:
    """8-bit sRGB, H x W x 3. A profile that cannot be used is taken for sRGB."""
    shown = np.empty((*pixels.shape[:2], 3), np.uint8)
    for top in range(0, len(pixels), _BAND_ROWS):
        shown[top : top + _BAND_ROWS] = np.atleast_3d(quantise(pixels[top : top + _BAND_ROWS]))
    try:
        if profile_space(icc) == "RGB":
            return _transform(shown, icc, "rgb")
        if profile_space(icc) == "GRAY":
            return _transform(shown[..., 0], icc, "gray")
    except (imagecodecs.CmsError, ValueError):
        pass
    return shown


def _transform(samples: Array, icc: bytes | None, space: str) -> Array:
    assert icc is not None
    source = np.ascontiguousarray(samples)
    converted: Array = imagecodecs.cms_transform(source, icc, _SRGB, colorspace=space, outcolorspace="rgb")
    return converted
