"""Small copies of photos, made quickly."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, JpegImagePlugin

from molgrad_studio.imaging import limits
from molgrad_studio.imaging.arrays import as_pixels
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.colour.profiles import to_display
from molgrad_studio.imaging.formats.camera import raw
from molgrad_studio.imaging.read import is_raw, read_within
from molgrad_studio.numerics.arrays import Array


def thumbnail(path: Path, side: int) -> Array:
    """8-bit sRGB, upright, at most `side` pixels each way."""
    image = Image.fromarray(_shown(path, side))
    image.thumbnail((side, side), Image.Resampling.HAMMING)
    return np.asarray(image)


def _shown(path: Path, side: int) -> Array:
    # A JPEG decodes many times faster at an eighth of its size. Whatever goes wrong there, the full reader explains.
    with suppress(Exception), JpegImagePlugin.JpegImageFile(path) as image:
        limits.admit(*image.size, limits.READING_BYTES)
        if image.mode == "RGB":
            image.draft("RGB", (side, side))
            return to_display(as_pixels(np.asarray(ImageOps.exif_transpose(image))), image.info.get("icc_profile"))
    if is_raw(path) and (preview := raw.preview_of(path, side)) is not None:
        return np.ascontiguousarray(preview)
    photo = read_within(path, limits.READING_BYTES, with_pages=True)
    step = max(1, max(photo.size) // (3 * side))
    return Appearance.of(photo).in_srgb(photo.pixels[::step, ::step])
