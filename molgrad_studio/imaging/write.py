"""Saving a photo with all that its format can hold, and saying what it cannot."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from molgrad_studio.errors import SettingsError, WriteError, reason
from molgrad_studio.imaging import metadata
from molgrad_studio.imaging.appearance import Appearance
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.colour import gamma_profile, profile_space, to_display
from molgrad_studio.imaging.formats import common, png, tiff
from molgrad_studio.imaging.levels import UNIT
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.atomic import check_writable, same_file, write_atomically

FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".webp": "WebP"}
DEFAULT_QUALITY = 95
_DEEPEST = {"JPEG": 8, "WebP": 8, "PNG": 16, "TIFF": 32}
_LONGEST_SIDE = {"JPEG": 65500, "WebP": 16383}
_JPEG_SEGMENT = 65500


def check_destination(path: Path, source: Path | None, overwrite: bool) -> str:
    """Raise if a photo cannot be saved here. Returns the format's name."""
    if source is not None and same_file(path, source):
        raise WriteError(f"Cannot write {path}: it is the original, which is never overwritten.")
    check_writable(path)
    if path.suffix.lower() not in FORMATS:
        raise WriteError(f"Cannot write {path}: the name must end in .jpg, .png, .tif or .webp.")
    if path.exists() and not overwrite:
        raise WriteError(f"Cannot write {path}: it exists, and overwriting was not asked for.")
    return FORMATS[path.suffix.lower()]


def write_photo(
    path: str | os.PathLike[str],
    photo: Photo,
    *,
    quality: int = DEFAULT_QUALITY,
    keep_location: bool = True,
    overwrite: bool = False,
) -> tuple[str, ...]:
    """Write atomically, in the format that the suffix names. Returns a sentence for each thing that was not kept.

    `quality` is for JPEG and WebP; a WebP at 100 is lossless.
    """
    path = Path(path)
    kind = check_destination(path, photo.path, overwrite)
    if not 1 <= quality <= 100:
        raise SettingsError(f"The quality must be from 1 to 100, not {quality}.")
    photo = replace(photo, pixels=as_pixels(photo.pixels))
    if max(photo.size) > _LONGEST_SIDE.get(kind, 2**31):
        raise WriteError(f"Cannot write {path}: {kind} allows at most {_LONGEST_SIDE[kind]} pixels a side.")
    if not keep_location:
        photo = replace(
            photo, exif=metadata.exif_without_location(photo.exif), xmp=metadata.xmp_without_location(photo.xmp)
        )
    photo, notes = _fit(photo, kind)
    try:
        samples = _samples(photo)
        if kind in ("PNG", "TIFF"):
            data = (png if kind == "PNG" else tiff).encode(samples, photo)
        else:
            data = common.encode(samples, photo, kind.upper(), quality)
    except Exception as error:  # each codec has errors of its own
        raise WriteError(f"Cannot write {path}: {reason(error)}.") from error
    write_atomically(path, data)
    return tuple(notes)


def _fit(photo: Photo, kind: str) -> tuple[Photo, list[str]]:
    photo, notes = (photo, []) if kind == "TIFF" else _fit_values(photo, kind)
    if kind == "WebP" and profile_space(photo.icc) == "GRAY":
        notes.append("WebP cannot hold a grey profile, so the photo was converted to sRGB.")
        photo = replace(photo, pixels=as_pixels(to_display(photo.pixels, photo.icc)), icc=None)
    if kind != "JPEG":
        return photo, notes
    if photo.alpha is not None and photo.alpha.min() < 1:
        notes.append("JPEG has no transparency, so the photo was laid on white.")
        alpha = photo.alpha if photo.pixels.ndim == 2 else photo.alpha[..., None]
        photo = replace(photo, pixels=photo.pixels * alpha + (1 - alpha))
    if len(photo.exif or b"") > _JPEG_SEGMENT:
        smaller = metadata.without_maker_note(photo.exif)
        fits = smaller is not None and len(smaller) <= _JPEG_SEGMENT
        notes.append(f"The EXIF block is too large for JPEG, so {'its maker note' if fits else 'it'} was left out.")
        photo = replace(photo, exif=smaller if fits else None)
    if len(photo.xmp or b"") > _JPEG_SEGMENT:
        notes.append("The XMP block is too large for JPEG, so it was left out.")
        photo = replace(photo, xmp=None)
    return replace(photo, alpha=None), notes


def _fit_values(photo: Photo, kind: str) -> tuple[Photo, list[str]]:
    """For a format that holds only unsigned integers."""
    notes, appearance, bits = [], Appearance.of(photo), min(photo.bits, _DEEPEST[kind])
    pixels, icc = appearance.levels.to_unit(photo.pixels), photo.icc
    if bits < photo.bits:
        notes.append(f"{kind} holds {bits} bits a channel, not {photo.bits}; TIFF keeps them all.")
    if appearance.levels != UNIT:
        notes.append(f"{kind} cannot hold the photo's range of values, so they were scaled to fit; TIFF keeps them.")
    if appearance.linear and bits == 8:
        notes.append("Its linear light was converted to sRGB.")
        shown = appearance.in_srgb(photo.pixels)
        pixels, icc = as_pixels(shown if pixels.ndim == 3 else shown[..., 1]), None
    elif appearance.linear and icc is None:
        icc = gamma_profile(1.0, grey=pixels.ndim == 2)
    return replace(photo, pixels=pixels, bits=bits, icc=icc, integer_type=None), notes


def _samples(photo: Photo) -> Array:
    values = photo.pixels if photo.alpha is None else np.dstack([photo.pixels, photo.alpha])
    if photo.integer_type is not None:
        limits = np.iinfo(photo.integer_type)
        counts = np.rint(values.astype(np.float64) * limits.max).clip(limits.min, limits.max)
        return np.ascontiguousarray(counts, photo.integer_type)
    return np.ascontiguousarray(
        values if photo.bits == 32 else quantise(values, np.uint16 if photo.bits == 16 else np.uint8)
    )
