"""The XMP sidecars in which Lightroom, darktable and digiKam keep stars and keywords."""

import json
import re
from contextlib import suppress
from pathlib import Path

from molgrad_studio.errors import PhotoError, WriteError, reason
from molgrad_studio.imaging.folders import RAW_SUFFIXES
from molgrad_studio.imaging.metadata import xmp
from molgrad_studio.imaging.metadata.marks import Marks, marks_in, rated
from molgrad_studio.storage.atomic import same_file, write_atomically
from molgrad_studio.storage.inputs import file_version, read_at_most

SUFFIX, LARGEST_MEGABYTES = ".xmp", 64
HEAD_BYTES = 300_000


def read_marks(photo: Path) -> Marks:
    """From both spellings of its sidecar. Where they differ, the newer counts."""
    marks = Marks()
    for path in _sidecars_of(photo):
        try:
            marks = _marks_of(read_at_most(path, LARGEST_MEGABYTES)).over(marks)
        except (OSError, ValueError, LookupError) as error:
            raise PhotoError(f"The stars and keywords in {path.name} cannot be read: {reason(error)}.") from error
    return marks


def rating_of(photo: Path) -> int:
    """That of its sidecar, or else of the XMP near the start of its own file, where cameras and Lightroom put it."""
    with suppress(PhotoError):
        if (rating := read_marks(photo).rating) is not None:
            return rating
    with suppress(OSError, ValueError), photo.open("rb") as file:
        packet = re.search(rb"<x:xmpmeta.*?</x:xmpmeta>", file.read(HEAD_BYTES), re.DOTALL)
        return (packet and marks_in(packet[0]).rating) or 0
    return 0


def write_rating(photo: Path, rating: int) -> None:
    """In each sidecar that it has, or else in a new one. The photo's own file is never changed."""
    new = photo.with_suffix(SUFFIX) if _is_raw(photo) else photo.with_name(photo.name + SUFFIX)
    for path in _sidecars_of(photo) or [new]:
        try:
            data = read_at_most(path, LARGEST_MEGABYTES) if file_version(path) else b""
            encoding = json.detect_encoding(data)
            text = data.decode(encoding, "surrogateescape") or xmp.EMPTY
            data = rated(text, rating).encode(encoding, "surrogateescape")
            if _marks_of(data).rating != rating:
                raise ValueError("it is not XMP as other programs write it")
        except (OSError, ValueError, LookupError) as error:
            raise WriteError(f"The rating was not written to {path}: {reason(error)}.") from error
        write_atomically(path, data)


def _marks_of(data: bytes) -> Marks:
    """An empty file states nothing. Blank lines before the XML, and padding after it, are not XML's to refuse."""
    encoding = json.detect_encoding(data)
    packet = data.strip(b"\0\t\r\n ") if encoding == "utf-8" else data.decode(encoding).strip("\0\t\r\n ")
    return marks_in(packet) if packet else Marks()


def _sidecars_of(photo: Path) -> list[Path]:
    """The oldest first. The short name belongs to the RAW, if a JPEG has one beside it."""
    twins = (photo.with_suffix(case) for suffix in RAW_SUFFIXES for case in (suffix, suffix.upper()))
    stems = [photo.name] if not _is_raw(photo) and any(map(file_version, twins)) else [photo.name, photo.stem]
    found: list[Path] = []
    for path in (photo.with_name(stem + suffix) for stem in stems for suffix in (SUFFIX, SUFFIX.upper())):
        if file_version(path) and not any(same_file(path, other) for other in found):
            found.append(path)
    return sorted(found, key=file_version)


def _is_raw(photo: Path) -> bool:
    return photo.suffix.lower() in RAW_SUFFIXES
