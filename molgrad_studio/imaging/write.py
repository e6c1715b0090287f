"""Saving a photo with all that its format can hold, and saying what it cannot."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from molgrad_studio.errors import SettingsError, WriteError, reason
from molgrad_studio.imaging import untouched
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.colour.convert import developed
from molgrad_studio.imaging.fit import fit_metadata, fit_pixels
from molgrad_studio.imaging.formats import gain_map, heif, jpeg, jxl, png, tiff, webp
from molgrad_studio.imaging.formats.camera import linear_dng
from molgrad_studio.imaging.formats.writable import FORMATS, USUAL_SUFFIXES, WRITABLE
from molgrad_studio.imaging.metadata import resolution
from molgrad_studio.imaging.metadata.privacy import without_location
from molgrad_studio.imaging.photo import Compressed, Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.storage.atomic import check_writable, same_file, write_atomically

DEFAULT_QUALITY = 95
_ENCODERS = {
    "JPEG": jpeg.encode,
    "TIFF": tiff.encode,
    "PNG": png.encode,
    "WebP": webp.encode,
    "JPEG XL": jxl.encode,
    "AVIF": heif.encode_avif,
}
_WITH_METADATA = {"JPEG": jpeg.with_metadata, "WebP": webp.with_metadata, "JPEG XL": jxl.with_metadata}


def check_destination(path: Path, source: Path | None, overwrite: bool) -> str:
    """Raise if a photo cannot be saved here. Returns the format's name."""
    if source is not None and same_file(path, source):
        raise WriteError(f"Cannot write {path}: it is the original, which is never overwritten.")
    check_writable(path)
    if path.suffix.lower() not in FORMATS:
        raise WriteError(f"Cannot write {path}: the name must end in one of {', '.join(USUAL_SUFFIXES)}.")
    if path.exists() and not overwrite:
        raise WriteError(f"Cannot write {path}: it exists, and overwriting was not asked for.")
    return FORMATS[path.suffix.lower()]


def write_photo(
    path: str | os.PathLike[str],
    photo: Photo,
    *,
    quality: int | None = None,
    keep_location: bool = True,
    overwrite: bool = False,
) -> tuple[str, ...]:
    """Write a photo atomically, with all the metadata that the format can hold.

    Args:
        path: Its suffix names the format: .jpg, .png, .tif, .webp, .jxl or .avif; or .dng for a photo from a RAW.
        photo: From `read_photo` or `restore`, or `Photo(pixels)`.
        quality: From 1 to 100, for JPEG, AVIF, WebP and JPEG XL. The last two are lossless at 100. Without it, a
            photo whose pixels and format are the same as were read keeps its compressed pixels. Any other gets 95,
            or 100 in WebP and JPEG XL if it did not come from a lossy file.
        keep_location: False leaves out GPS data, place names and the camera's maker note.
        overwrite: Whether an existing file may be replaced. The photo's own file never is.

    Returns:
        A sentence for each thing that was not kept.

    Raises:
        MolGradError: If the file cannot be written. Whatever was there is intact.

    Example:
        >>> mg.write_photo("copy.tif", mg.read_photo("shaken.jpg"), keep_location=False)
        ()
    """
    check_destination(Path(path), photo.path, overwrite)
    data, notes = encode_photo(Path(path), photo, quality, keep_location)
    write_atomically(Path(path), data)
    return notes


def encode_photo(path: Path, photo: Photo, quality: int | None, keep_location: bool) -> tuple[bytes, tuple[str, ...]]:
    """The content for a file of this name, and a sentence for each thing that it does not keep."""
    kind = FORMATS[path.suffix.lower()]
    if quality is not None and not 1 <= quality <= 100:
        raise SettingsError(f"The quality must be from 1 to 100, not {quality}.")
    photo = replace(photo, pixels=as_pixels(photo.pixels))
    check_holds(path, photo)
    photo, withheld = (photo, []) if keep_location else without_location(photo)
    source = photo.compressed if quality is None else None
    try:
        if kind == "DNG":
            data, notes = linear_dng.encode(photo)
        elif source and source.kind == kind and source.checksum == untouched.checksum(photo, kind):
            data, notes = _with_the_same_pixels(photo, source)
        else:
            data, notes = _compressed_anew(developed(photo), kind, quality)
    except Exception as error:  # each codec has errors of its own
        raise WriteError(f"Cannot write {path}: {reason(error)}.") from error
    return data, (*withheld, *notes)


def check_holds(path: Path, photo: Photo) -> None:
    """Raise if a file of this name cannot hold the photo at all."""
    kind = FORMATS[path.suffix.lower()]
    if max(photo.size) > (longest := WRITABLE[kind].longest_side):
        raise WriteError(f"Cannot write {path}: {kind} allows at most {longest} pixels a side.")
    if photo.pages and kind != "TIFF":
        raise WriteError(f"Cannot write {path}: only TIFF can hold all the pages.")
    if kind == "DNG" and photo.raw is None:
        raise WriteError(f"Cannot write {path}: a DNG can be made only from a camera's RAW file. Choose TIFF.")


def _with_the_same_pixels(photo: Photo, source: Compressed) -> tuple[bytes, list[str]]:
    holder = "JPEG" if source.data.startswith(jpeg.START) else source.kind  # a JPEG XL may be a packed JPEG
    lying = untouched.turned_back(resolution.stated_in_exif(photo, holder), source.orientation)
    lying, notes = fit_metadata(lying, holder)
    return _with_gain_map(_WITH_METADATA[source.kind](source.data, lying), lying, source.kind), notes


def _with_gain_map(data: bytes, photo: Photo, kind: str) -> bytes:
    return gain_map.attach(data, photo.gain_map) if photo.gain_map and kind == "JPEG" else data


def _compressed_anew(photo: Photo, kind: str, quality: int | None) -> tuple[bytes, list[str]]:
    photo, changed = fit_pixels(photo, kind)
    photo, lost = fit_metadata(resolution.stated_in_exif(photo, kind), kind)
    quality = quality or (DEFAULT_QUALITY if photo.lossy or kind in ("JPEG", "AVIF") else 100)
    data = _ENCODERS[kind](_samples(photo), photo, quality)
    if photo.pages:
        data = tiff.with_pages(data, ((_samples(page), page) for page in photo.pages))
    return _with_gain_map(data, photo, kind), changed + lost


def _samples(photo: Photo) -> Array:
    values = photo.pixels if photo.alpha is None else np.dstack([photo.pixels, photo.alpha])
    if photo.integer_type is not None:
        limits = np.iinfo(photo.integer_type)
        counts = np.rint(values.astype(np.float64) * limits.max).clip(limits.min, limits.max)
        return np.ascontiguousarray(counts, photo.integer_type)
    return np.ascontiguousarray(
        values if photo.bits == 32 else quantise(values, np.uint16 if photo.bits == 16 else np.uint8)
    )
