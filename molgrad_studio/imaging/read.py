"""Opening a photo. The content decides the format, never the name."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from molgrad_studio.errors import PhotoError, reason
from molgrad_studio.imaging import limits
from molgrad_studio.imaging.assemble import assemble
from molgrad_studio.imaging.folders import looks_like_photo
from molgrad_studio.imaging.formats import common, gain_map, heif, jpeg, jxl, png, tiff, webp
from molgrad_studio.imaging.formats.camera import raw
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.losses import left_out
from molgrad_studio.imaging.photo import Photo

_SIGNATURES = {
    b"\x89PNG\r\n\x1a\n": "PNG",
    b"\xff\xd8\xff": "JPEG",
    **dict.fromkeys((jxl.CODESTREAM, jxl.CONTAINER), "JPEG XL"),
    b"II*\0\x10\0\0\0CR": "RAW",
    **dict.fromkeys((b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"II\x1a\0\0\0HEAP", b"\0MRM", b"FOVb"), "RAW"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "TIFF"),
}
# For each format, what refuses a file from its header, and what decodes the whole of it.
_READERS: dict[str, tuple[Callable[[BinaryIO, Admit], None], Callable[[bytes], Decoded]]] = {
    "JPEG": (jpeg.check_header, jpeg.decode),
    "PNG": (png.check_header, png.decode),
    "TIFF": (tiff.check_header, tiff.decode),
    "JPEG XL": (jxl.check_header, jxl.decode),
    "RAW": (raw.check_header, raw.decode),
    "HEIC": (heif.check_header, heif.decode_heic),
    "AVIF": (heif.check_header, heif.decode_avif),
    "WebP": (webp.check_header, webp.decode),
    "BMP": (partial(common.check_header, "BMP"), partial(common.decode, "BMP")),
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


def is_raw(path: Path) -> bool:
    with suppress(Exception), path.open("rb") as file:  # whatever is wrong with it, reading it will say
        return _kind_of(file) == "RAW"
    return False


def read_photo(path: str | os.PathLike[str]) -> Photo:
    """Read a JPEG, JPEG XL, PNG, TIFF, WebP, AVIF, BMP, HEIC or camera RAW file.

    Args:
        path: The file. Its content decides the format, not its name.

    Returns:
        The photo, turned upright. Its `notes` say what was changed or left out.

    Raises:
        MolGradError: If the file is missing, damaged, cut short or too large, or holds several pages or frames.

    Example:
        >>> mg.read_photo("shaken.jpg").size
        (1600, 1000)
    """
    return read_within(Path(path), limits.READING_BYTES)


def read_within(path: Path, bytes_per_pixel: float, with_pages: bool = False) -> Photo:
    """Read a photo, unless its header shows that a job needing this much memory could not be done."""
    return read_admitted(path, lambda width, height: limits.admit(width, height, bytes_per_pixel), with_pages)


def read_admitted(path: Path, admit: Admit, with_pages: bool = False) -> Photo:
    """A TIFF with several pages is refused, unless the caller will restore the photo's `pages` too."""
    try:
        with path.open("rb") as file:
            kind, decoded = _decode(file, admit, with_pages)
        return assemble(decoded, kind, path)
    except (OSError, PhotoError) as error:
        raise PhotoError(f"Cannot open {path}: {reason(error)}.") from error
    except MemoryError as error:
        raise PhotoError(f"Cannot open {path}: there is not enough memory.") from error


def _kind_of(file: BinaryIO) -> str | None:
    file.seek(0)
    kind = sniff(file.read(64))
    return "RAW" if kind == "TIFF" and tiff.holds_raw(file) else kind


def _decode(file: BinaryIO, admit: Admit, with_pages: bool) -> tuple[str, Decoded]:
    head = file.read(64)
    if (kind := sniff(head)) is None:
        raise PhotoError("It is not a photo in a known format." if head else "The file is empty.")
    try:
        kind = _kind_of(file) or kind
        check_header, decode = _READERS[kind]
        file.seek(0)
        check_header(file, admit)
        limits.admit_file(file.seek(0, os.SEEK_END))
        file.seek(0)
        decoded = decode(data := file.read())
        if decoded.pages and not with_pages:
            raise PhotoError("It holds several pages. The command line and the Export tab restore each of them.")
        decoded.gain_map = gain_map.find(data) if kind == "JPEG" and not decoded.in_srgb else None
        decoded.notes += left_out(kind, data, [gain_map.NAME] if decoded.gain_map else [])
        return kind, decoded
    except (PhotoError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise PhotoError(f"The {kind} file is damaged, cut short, or of a kind that cannot be read.") from error
