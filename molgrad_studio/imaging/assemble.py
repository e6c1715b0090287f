"""From what a decoder found to a photo: upright, in floats, and with metadata that is still true of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging import untouched
from molgrad_studio.imaging.colour import declared
from molgrad_studio.imaging.formats import gain_map
from molgrad_studio.imaging.formats.decoded import Decoded
from molgrad_studio.imaging.metadata import exif, measurements, resolution, xmp
from molgrad_studio.imaging.metadata.orientation import turn_samples
from molgrad_studio.imaging.photo import Compressed, Photo
from molgrad_studio.numerics.arrays import Array

_EMPTY_EXIF_BYTES = 14


def assemble(decoded: Decoded, kind: str, path: Path) -> Photo:
    decoded.exif = decoded.exif and bytes(decoded.exif).removeprefix(exif.PREFIX)
    orientation = exif.orientation_of(decoded.exif) or xmp.orientation_of(decoded.xmp) or 1
    turn = 1 if decoded.upright else orientation
    photo = _with_pixels(decoded, turn_samples(np.atleast_3d(decoded.samples), turn))
    _turn_gain_map(decoded, turn)
    photo = _with_colour(_with_metadata(photo, decoded, orientation), decoded)
    if decoded.reusable:
        photo = replace(photo, compressed=Compressed(kind, decoded.reusable, turn, untouched.checksum(photo, kind)))
    pages = tuple(assemble(page, kind, path) for page in decoded.pages)
    notes = tuple(dict.fromkeys([*decoded.notes, *(note for page in pages for note in page.notes)]))
    photo = replace(photo, raw=decoded.raw, gain_map=decoded.gain_map)
    return replace(photo, path=path.absolute(), notes=notes, lossy=decoded.lossy, pages=pages)


def _with_pixels(decoded: Decoded, samples: Array) -> Photo:
    if samples.size == 0:
        raise PhotoError("It has no pixels.")
    floating = samples.dtype.kind == "f"
    if floating and not np.abs([samples.min(), samples.max()]).max() <= np.finfo(np.float32).max:
        raise PhotoError("It has pixels that are NaN or infinite.")
    full = decoded.full or (1 if floating else np.iinfo(samples.dtype).max)
    colours = 3 if samples.shape[2] >= 3 else 1
    pixels = np.divide(samples[..., :3] if colours == 3 else samples[..., 0], full, dtype=np.float32, order="C")
    alpha = np.divide(samples[..., colours], full, dtype=np.float32, order="C") if samples.shape[2] > colours else None
    if alpha is not None and decoded.premultiplied:
        pixels /= np.where(alpha > 1e-6, alpha, 1).reshape(alpha.shape + (1,) * (pixels.ndim - 2))
    if samples.dtype == np.float64 or (samples.itemsize >= 4 and not floating and np.abs(samples).max() > 2**22):
        decoded.notes.append("Its values were rounded to about seven digits.")
    bits = 32 if floating or full > 65535 else 16 if full > 255 else 8
    unusual = samples.dtype.name if samples.dtype.name in ("int8", "int16", "int32", "uint32") else None
    return Photo(pixels, alpha, bits, integer_type=unusual, no_data=decoded.no_data)


def _turn_gain_map(decoded: Decoded, turn: int) -> None:
    try:
        decoded.gain_map = decoded.gain_map and gain_map.turned(decoded.gain_map, turn)
    except (OSError, SyntaxError, ValueError):
        decoded.gain_map = None
        decoded.notes.append(f"Its {gain_map.NAME} is damaged, and was left out.")


def _with_metadata(photo: Photo, decoded: Decoded, orientation: int) -> Photo:
    block, notes = exif.upright(decoded.exif, photo.size), decoded.notes
    if block is None and len(decoded.exif or b"") > _EMPTY_EXIF_BYTES:
        notes.append("Its EXIF block is damaged, and was left out.")
    elif exif.is_damaged(exif.load(decoded.exif)):
        notes.append(exif.DAMAGE_NOTE)
    packet = xmp.made_true(bytes(decoded.xmp), orientation, photo.size) if decoded.xmp else None
    if decoded.xmp and packet is None:
        notes.append("Its XMP block is damaged, and was left out.")
    measured = decoded.measurements
    if measured and orientation != 1:
        notes.append(f"Turning it upright lost its {' and '.join(measurements.names(measured))}.")
        measured = None
    photo = replace(photo, dpi=resolution.chosen(decoded.dpi, decoded.exif), aspect=decoded.aspect)
    photo, texts = resolution.turned(photo, orientation), tuple(decoded.texts)
    return replace(photo, exif=block, xmp=packet, iptc=decoded.iptc, texts=texts, measurements=measured)


def _with_colour(photo: Photo, decoded: Decoded) -> Photo:
    """However the file declared its colours, the photo gets a profile."""
    if decoded.in_srgb:
        return replace(photo, exif=exif.as_srgb(photo.exif))
    grey, cicp = photo.pixels.ndim == 2, decoded.cicp
    if cicp is not None and not declared.is_known(cicp):
        raise PhotoError(f"Its colour space (primaries {cicp[0]}, transfer {cicp[1]}) is unknown to this version.")
    if cicp is not None and (profile := declared.cicp_profile(cicp, grey)):
        return replace(photo, icc=profile, cicp=cicp)
    if cicp is not None and photo.bits == 32:  # floats without a profile would pass for linear light
        return replace(photo, icc=declared.srgb(grey))
    if not decoded.icc and not grey and exif.marks_adobe_rgb(photo.exif):
        return replace(photo, icc=declared.adobe_rgb())
    return replace(photo, icc=decoded.icc or None)
