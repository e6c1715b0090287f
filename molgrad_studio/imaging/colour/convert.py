"""The depth and colour space that an export asks for."""

from dataclasses import replace

import imagecodecs
import numpy as np

from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.declared import prophoto
from molgrad_studio.imaging.colour.profiles import converted, gamma_profile
from molgrad_studio.imaging.metadata import exif
from molgrad_studio.imaging.photo import Photo

COLOUR_SPACES = {"srgb": "sRGB", "adobe-rgb": "Adobe RGB", "prophoto": "ProPhoto RGB"}
DEPTHS = (8, 16)


def for_export(photo: Photo, depth: int | None, colour_space: str | None) -> Photo:
    """None keeps the photo's own."""
    photo = replace(photo, pages=tuple(for_export(page, depth, colour_space) for page in photo.pages))
    if depth in (None, photo.bits) and colour_space is None:
        return photo
    appearance, grey = Appearance.of(photo), photo.pixels.ndim == 2
    icc = gamma_profile(1.0, grey) if appearance.linear and photo.icc is None else photo.icc
    pixels, bits = appearance.levels.to_unit(photo.pixels), depth or min(photo.bits, 16)
    photo = replace(photo, pixels=pixels, bits=bits, icc=icc, integer_type=None)
    if colour_space is None and not (appearance.linear and bits == 8):  # linear light would band in 8 bits
        return photo
    target = _profile(colour_space or "srgb")
    pixels = converted(pixels, icc, target, np.uint16) / np.float32(65535)
    block = exif.as_srgb(photo.exif) if colour_space in (None, "srgb") else exif.as_profiled(photo.exif)
    return replace(photo, pixels=pixels, icc=target, exif=block, cicp=None)


def _profile(name: str) -> bytes:
    return prophoto() if name == "prophoto" else bytes(imagecodecs.cms_profile(name.replace("-", "")))
