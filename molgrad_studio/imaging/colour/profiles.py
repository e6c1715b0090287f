"""Colour profiles."""

import struct
from contextlib import suppress
from typing import Any

import imagecodecs
import numpy as np

from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.arrays import Array

_SRGB = imagecodecs.cms_profile("srgb")
_LAB = imagecodecs.cms_profile("lab4")
_XYZ = imagecodecs.cms_profile("xyz")
_BAND_ROWS = 256


def profile_space(icc: bytes | None) -> str | None:
    """RGB, GRAY or CMYK."""
    return icc[16:20].decode("latin-1").strip() if icc else None


def new_profile(kind: str, **numbers: Any) -> bytes:
    """Its date is fixed, so that the same export gives the same bytes."""
    profile = bytes(imagecodecs.cms_profile(kind, **numbers))
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]


def gamma_profile(gamma: float, grey: bool) -> bytes:
    """sRGB's colours with a plain power curve."""
    white, primaries = (0.3127, 0.3290, 1.0), (0.64, 0.33, 1.0, 0.30, 0.60, 1.0, 0.15, 0.06, 1.0)
    if grey:
        return new_profile("gray", whitepoint=white, gamma=gamma)
    return new_profile("rgb", whitepoint=white, primaries=primaries, gamma=gamma)


def cmyk_to_srgb(inks: Array, full: float, icc: bytes | None) -> Array:
    """In the inks' own type and range."""
    if profile_space(icc) == "CMYK" and inks.dtype.kind == "u" and full == np.iinfo(inks.dtype).max:
        return _transform(inks, icc, "cmyk")
    light = (1 - inks[..., :3] / np.float32(full)) * (full - inks[..., 3:].astype(np.float32))
    return (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)


def lab_to_srgb(samples: Array, signed: bool) -> Array:
    """CIELAB under D50, in the samples' own type. TIFF has a* and b* `signed`, or else offset by half their range."""
    if samples.dtype.kind == "f":
        return _transform(np.asarray(samples, np.float32), _LAB, "lab").clip(0, 1).astype(samples.dtype)
    if samples.itemsize == 1:  # the library's way with 8 bits is coarse
        deep = samples.view(np.uint8) * np.array([257, 256, 256], np.uint16)
        return np.rint(lab_to_srgb(deep, signed) / 257).astype(np.uint8)
    encoded = samples.view(np.uint16) ^ np.array([0, 1 << 15, 1 << 15] if signed else [0, 0, 0], np.uint16)
    return _transform(encoded, _LAB, "lab")


def to_srgb(pixels: Array, icc: bytes | None) -> Array:
    """With 16 bits of precision. Grey stays grey, and a profile that cannot be used is taken for sRGB."""
    srgb = _in_srgb(pixels, icc, np.uint16) / np.float32(65535)
    return srgb if pixels.ndim == 3 else srgb[..., 1]


def looks_alike(icc: bytes | None, other: bytes | None) -> bool:
    """To within one step in 8 bits. None is sRGB."""
    grey = "GRAY" in (profile_space(icc), profile_space(other))
    probe = np.random.default_rng(0).uniform(0.1, 0.9, (4, 8, 1 if grey else 3)).astype(np.float32) + np.zeros(3, "f")
    target = other if other and not grey else _SRGB
    first, second = (in_colours_of(probe, own, target) for own in (icc, other))
    return bool(np.abs(first - second).max() < 0.004)


def primaries_of(icc: bytes | None) -> list[float]:
    """The x and y of red, green and blue, adapted to D50."""
    light = in_colours_of(np.eye(3, dtype=np.float32)[None], icc, gamma_profile(1.0, grey=False))
    xyz = imagecodecs.cms_transform(light, gamma_profile(1.0, False), _XYZ, colorspace="rgb", outcolorspace="xyz")[0]
    return (xyz[:, :2] / xyz.sum(1, keepdims=True).clip(1e-6)).ravel().tolist()


def between(samples: Array, source: bytes, target: bytes) -> Array:
    """Floats, grey or RGB, from one profile to another. A linear one has values below 0 for colours beyond its own."""
    space, values = "gray" if samples.ndim == 2 else "rgb", np.ascontiguousarray(samples)
    return imagecodecs.cms_transform(values, source, target, colorspace=space, outcolorspace=space, intent=1)


def to_display(pixels: Array, icc: bytes | None = None, deep: bool = False) -> Array:
    """8-bit sRGB, H x W x 3. A profile that cannot be used is taken for sRGB. `deep` applies it to 16 bits."""
    shown = _in_srgb(pixels, icc, np.uint16 if deep else np.uint8)
    return np.rint(shown / 257).astype(np.uint8) if deep else shown


def _in_srgb(pixels: Array, icc: bytes | None, depth: type[np.uint8] | type[np.uint16]) -> Array:
    shown: Array = np.empty((*pixels.shape[:2], 3), depth)
    for top in range(0, len(pixels), _BAND_ROWS):
        shown[top : top + _BAND_ROWS] = np.atleast_3d(quantise(pixels[top : top + _BAND_ROWS], depth))
    return in_colours_of(shown, icc, _SRGB)


def in_colours_of(shown: Array, icc: bytes | None, target: bytes) -> Array:
    """H x W x 3, in the same type. Floats may go past white."""
    with suppress(imagecodecs.CmsError, ValueError):
        if profile_space(icc) == "RGB":
            return _transform(shown, icc, "rgb", target)
        if profile_space(icc) == "GRAY":
            return _transform(shown[..., 0], icc, "gray", target)
    return shown if target is _SRGB else _transform(shown, _SRGB, "rgb", target)


def _transform(samples: Array, icc: bytes | None, space: str, target: bytes = _SRGB) -> Array:
    assert icc is not None
    source = np.ascontiguousarray(samples)
    return imagecodecs.cms_transform(source, icc, target, colorspace=space, outcolorspace="rgb")
