"""EXIF and XMP: reading the orientation, and the edits that a saved photo needs."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image

ORIENTATION, MAKER_NOTE = 274, 37500
EXIF_DIRECTORY, GPS_DIRECTORY, INTEROP_DIRECTORY = 34665, 34853, 40965
_WIDTH, _HEIGHT = 40962, 40963
# What a TIFF's first directory says of the photo, as opposed to how its pixels are stored.
_DESCRIPTIVE = {269, 270, 271, 272, ORIENTATION, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096)}
_PLACE = rb"[\w-]+:(?:G(?:PS|ps)\w*|City|State|ProvinceState|Country\w*|\w*[Ll]ocation\w*|\w*[Ll](?:ati|ong\w+)tude)"


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():  # Pillow warns of each odd tag
        warnings.simplefilter("ignore")
        yield


def load_exif(data: bytes | None) -> Image.Exif:
    """Empty if the block is damaged."""
    exif = Image.Exif()
    try:
        with _quietly():
            exif.load(data or b"")
            for directory in (EXIF_DIRECTORY, GPS_DIRECTORY):
                if directory in exif:
                    exif.get_ifd(directory)
    except Exception:
        return Image.Exif()
    return exif


def exif_of_tiff(data: bytes) -> bytes | None:
    """The EXIF block that a TIFF container's tags amount to."""
    source, kept = Image.Exif(), Image.Exif()
    try:
        with _quietly():
            source.load_from_fp(io.BytesIO(data))
            kept.update({tag: source[tag] for tag in _DESCRIPTIVE if tag in source})
            for directory in (EXIF_DIRECTORY, GPS_DIRECTORY):
                if directory in source:
                    kept[directory] = {k: v for k, v in source.get_ifd(directory).items() if k != INTEROP_DIRECTORY}
            return _serialise(kept)
    except Exception:
        return None


def orientation_of(exif: bytes | None, xmp: bytes | None) -> int:
    found = re.search(rb"tiff:Orientation(?:=[\"']|>)(\d)", xmp or b"")
    value = load_exif(exif).get(ORIENTATION, int(found[1]) if found else 1)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def upright_exif(data: bytes | None, size: tuple[int, int]) -> bytes | None:
    """A block that needs no change keeps its bytes, because maker notes hold offsets into it."""
    exif = load_exif(data)
    if exif.get(ORIENTATION, 1) == 1:
        return data if len(exif) else None
    exif[ORIENTATION] = 1
    if _WIDTH in exif.get_ifd(EXIF_DIRECTORY):
        exif.get_ifd(EXIF_DIRECTORY).update({_WIDTH: size[0], _HEIGHT: size[1]})
    return _serialise(exif)


def upright_xmp(data: bytes | None) -> bytes | None:
    return data and re.sub(rb"(tiff:Orientation(?:=[\"']|>))\d", rb"\g<1>1", data)


def without_maker_note(data: bytes | None) -> bytes | None:
    exif = load_exif(data)
    exif.get_ifd(EXIF_DIRECTORY).pop(MAKER_NOTE, None)
    return _serialise(exif)


def exif_without_location(data: bytes | None) -> bytes | None:
    """The maker note goes too: some cameras repeat the place there."""
    exif = load_exif(data)
    kept = Image.Exif()
    kept.update({tag: value for tag, value in exif.items() if tag not in (GPS_DIRECTORY, EXIF_DIRECTORY)})
    if details := {k: v for k, v in exif.get_ifd(EXIF_DIRECTORY).items() if k not in (MAKER_NOTE, INTEROP_DIRECTORY)}:
        kept[EXIF_DIRECTORY] = details
    return _serialise(kept)


def xmp_without_location(data: bytes | None) -> bytes | None:
    elements = rb"<" + _PLACE + rb"(?:\s[^<>]*)?/>|<(" + _PLACE + rb")[\s>].*?</\1>"
    attributes = rb"\s" + _PLACE + rb"\s*=\s*(?:\"[^\"]*\"|'[^']*')"
    return data and re.sub(attributes, b"", re.sub(elements, b"", data, flags=re.DOTALL))


def _serialise(exif: Image.Exif) -> bytes | None:
    try:
        with _quietly():
            return exif.tobytes()[6:] if len(exif) else None
    except Exception:  # a value that does not fit its tag's type
        return None
