"""Opening a photo. The content decides the format, never the name."""

import os
from pathlib import Path

import numpy as np

from molgrad_studio.errors import PhotoError, reason
from molgrad_studio.imaging import limits, metadata
from molgrad_studio.imaging.folders import looks_like_photo
from molgrad_studio.imaging.formats import common, extras, png, tiff
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_SIGNATURES = {
    b"\x89PNG\r\n\x1a\n": "PNG",
    b"\xff\xd8\xff": "JPEG",
    b"II*\0\x10\0\0\0CR": "RAW",
    **dict.fromkeys((b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"II\x1a\0\0\0HEAP", b"\0MRM", b"FOVb"), "RAW"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "TIFF"),
}
_DECODERS = {"PNG": png.decode, "TIFF": tiff.decode, "RAW": extras.decode_raw, "HEIC": extras.decode_heic}


def sniff(head: bytes) -> str | None:
    """The format's name, from a file's first 64 bytes."""
    if head[4:8] == b"ftyp":
        brands = {head[at : at + 4] for at in range(8, min(len(head), int.from_bytes(head[:4], "big")), 4)}
        kinds = {"RAW": {b"crx "}, "AVIF": {b"avif", b"avis"}, "HEIC": {b"heic", b"heix", b"hevc", b"mif1", b"msf1"}}
        return next((kind for kind, known in kinds.items() if known & brands), None)
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "WebP"
    if head[:2] == b"BM" and head[6:10] == bytes(4):
        return "BMP"
    return next((kind for signature, kind in _SIGNATURES.items() if head.startswith(signature)), None)


def is_photo(path: Path) -> bool:
    """By its content, or by its name, so that a broken photo is reported and not passed over."""
    try:
        with path.open("rb") as file:
            return looks_like_photo(path) or sniff(file.read(64)) is not None
    except OSError:
        return looks_like_photo(path)


def read_photo(path: str | os.PathLike[str]) -> Photo:
    """Read a JPEG, PNG, TIFF, WebP, AVIF, BMP, HEIC or camera RAW file."""
    return read_within(Path(path), limits.READING_BYTES)


def read_within(path: Path, bytes_per_pixel: float) -> Photo:
    """Read a photo, unless its header shows that a job needing this much memory could not be done."""
    try:
        with path.open("rb") as file:
            head = file.read(64)
            kind = sniff(head)
            if kind is None:
                raise PhotoError("It is not a photo in a known format." if head else "The file is empty.")
            data = head + file.read()
        return _assemble(_decode(kind, data, lambda width, height: limits.admit(width, height, bytes_per_pixel)), path)
    except (OSError, PhotoError) as error:
        raise PhotoError(f"Cannot open {path}: {reason(error)}.") from error
    except MemoryError as error:
        raise PhotoError(f"Cannot open {path}: there is not enough memory.") from error


def _decode(kind: str, data: bytes, admit: Admit) -> Decoded:
    try:
        if kind == "TIFF" and tiff.holds_raw(data):
            kind = "RAW"
        return _DECODERS.get(kind, common.decode)(data, admit)
    except (PhotoError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise PhotoError(f"The {kind} file is damaged, cut short, or of a kind that cannot be read.") from error


def _assemble(decoded: Decoded, path: Path) -> Photo:
    exif = decoded.exif and bytes(decoded.exif).removeprefix(common.EXIF_PREFIX)
    orientation = 1 if decoded.upright else metadata.orientation_of(exif, decoded.xmp)
    samples = _turn(np.atleast_3d(decoded.samples), orientation)
    if samples.size == 0:
        raise PhotoError("It has no pixels.")
    floating = samples.dtype.kind == "f"
    full = decoded.full or (1 if floating else np.iinfo(samples.dtype).max)
    colours = 3 if samples.shape[2] >= 3 else 1
    pixels = np.divide(samples[..., :3] if colours == 3 else samples[..., 0], full, dtype=np.float32, order="C")
    alpha = np.divide(samples[..., colours], full, dtype=np.float32, order="C") if samples.shape[2] > colours else None
    if (
        floating
        and not np.isfinite([f(part) for part in (pixels, alpha) if part is not None for f in (np.min, np.max)]).all()
    ):
        raise PhotoError("It has pixels that are NaN or infinite.")
    if alpha is not None and decoded.premultiplied:
        pixels /= np.where(alpha > 0, alpha, 1).reshape(alpha.shape + (1,) * (pixels.ndim - 2))
    upright = metadata.upright_exif(exif, (pixels.shape[1], pixels.shape[0]))
    if exif and not upright and len(exif) > 14:  # longer than an empty directory
        decoded.notes.append("Its EXIF block is damaged, and was left out.")
    bits = 32 if floating or full > 65535 else 16 if full > 255 else 8
    dpi = decoded.dpi if decoded.dpi and all(1 <= dots < 1e6 for dots in decoded.dpi) else None
    dpi = dpi[::-1] if dpi and orientation > 4 else dpi
    xmp = metadata.upright_xmp(decoded.xmp) or None
    unusual = samples.dtype.name if samples.dtype.name in ("int8", "int16", "int32", "uint32") else None
    return Photo(
        pixels, alpha, bits, decoded.icc or None, upright, xmp, dpi, path.absolute(), tuple(decoded.notes), unusual
    )


def _turn(samples: Array, orientation: int) -> Array:
    if orientation > 4:
        samples = samples.swapaxes(0, 1)
    return samples[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
