"""Opening a photo. The content decides the format, never the name."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from molgrad_studio.errors import PhotoError, reason
from molgrad_studio.imaging import limits
from molgrad_studio.imaging.assemble import assemble
from molgrad_studio.imaging.folders import looks_like_photo
from molgrad_studio.imaging.formats import common, heic, jpeg, jxl, png, raw, tiff
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.photo import Photo

_SIGNATURES = {
    b"\x89PNG\r\n\x1a\n": "PNG",
    b"\xff\xd8\xff": "JPEG",
    **dict.fromkeys((jxl.CODESTREAM, jxl.CONTAINER), "JPEG XL"),
    b"II*\0\x10\0\0\0CR": "RAW",
    **dict.fromkeys((b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"II\x1a\0\0\0HEAP", b"\0MRM", b"FOVb"), "RAW"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "TIFF"),
}
_DECODERS: dict[str, Callable[[bytes, Admit], Decoded]] = {
    "JPEG": jpeg.decode,
    "PNG": png.decode,
    "TIFF": tiff.decode,
    "JPEG XL": jxl.decode,
    "RAW": raw.decode,
    "HEIC": heic.decode,
    "AVIF": common.decode_avif,
    "WebP": partial(common.decode, "WEBP"),
    "BMP": partial(common.decode, "BMP"),
}
# What a phone puts beside the picture, and the words that betray it.
_ATTACHMENTS = {
    "HDR gain map": (b"hdr-gain-map", b"HDRGainMap", b"aux:hdrgainmap", b"urn:iso:std:iso:ts:21496", b"tmap\0"),
    "motion video": (b'MotionPhoto="1"', b"MotionPhoto='1'", b"MotionPhoto>1", b'MicroVideo="1"', b"MotionPhoto_Data"),
    "depth map": (b"photos/1.0/depthmap", b"photos/dd/1.0/depthmap"),
    "extended XMP block": (b"ns.adobe.com/xmp/extension/",),
    "Content Credentials record": (b"urn:c2pa:", b"c2pa.claim"),
}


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
    """Read a JPEG, JPEG XL, PNG, TIFF, WebP, AVIF, BMP, HEIC or camera RAW file.

    Args:
        path: The file. Its content decides the format, not its name.

    Returns:
        The photo, turned upright. Its `notes` say what was changed or left out.

    Raises:
        MolGradError: If the file is missing, damaged, cut short, or too large for the memory available.

    Example:
        >>> mg.read_photo("shaken.jpg").size
        (1600, 1000)
    """
    return read_within(Path(path), limits.READING_BYTES)


def read_within(path: Path, bytes_per_pixel: float) -> Photo:
    """Read a photo, unless its header shows that a job needing this much memory could not be done."""
    return read_admitted(path, lambda width, height: limits.admit(width, height, bytes_per_pixel))


def read_admitted(path: Path, admit: Admit) -> Photo:
    try:
        with path.open("rb") as file:
            head = file.read(64)
            kind = sniff(head)
            if kind is None:
                raise PhotoError("It is not a photo in a known format." if head else "The file is empty.")
            data = head + file.read()
        decoded = _decode(kind, data, admit)
        if kind not in ("TIFF", "RAW", "BMP"):
            lost = [name for name, words in _ATTACHMENTS.items() if any(word in data for word in words)]
            decoded.notes += [f"Its {name} was left out." for name in lost]
        return assemble(decoded, path)
    except (OSError, PhotoError) as error:
        raise PhotoError(f"Cannot open {path}: {reason(error)}.") from error
    except MemoryError as error:
        raise PhotoError(f"Cannot open {path}: there is not enough memory.") from error


def _decode(kind: str, data: bytes, admit: Admit) -> Decoded:
    try:
        if kind == "TIFF" and tiff.holds_raw(data):
            kind = "RAW"
        return _DECODERS[kind](data, admit)
    except (PhotoError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise PhotoError(f"The {kind} file is damaged, cut short, or of a kind that cannot be read.") from error
