"""What only TIFF holds: GeoTIFF's place on the map, and a microscope's pixel size. Both are kept as a block of tags."""

import json
import re
from contextlib import suppress
from fractions import Fraction

from molgrad_studio.imaging.metadata import exif, ifd
from molgrad_studio.imaging.metadata.exif import DESCRIPTION
from molgrad_studio.imaging.metadata.ifd import ASCII, RATIONAL, SHORT, Directory, IfdEntry

_GDAL_METADATA = 42112
GEO = {33550, 33920, 33922, 34264, 34735, 34736, 34737, _GDAL_METADATA, 50844}
_ACROSS, _DOWN, _UNIT = 282, 283, 296
_OF_ONE_PLANE = re.compile(rb"(ImageJ|[xy]?unit|[xy]origin|min|max|cf|c\d|vunit)=")
_OF_VALUES = re.compile(rb"^(min|max|ranges|cf|c\d|vunit)=.*\n?", re.I | re.M)


def take(root: Directory, notes: list[str]) -> bytes | None:
    """The block. A description that is a header, and so counts pages, is taken out of `root`."""
    kept, description = root.only(GEO), root.raw(DESCRIPTION).rstrip(b"\0")
    if description.startswith(b"ImageJ="):
        kept.entries |= root.only({_ACROSS, _DOWN, _UNIT}).entries
        _describe(kept, b"".join(line + b"\n" for line in description.splitlines() if _OF_ONE_PLANE.match(line)))
        root.drop(DESCRIPTION)
    elif re.search(rb"<(\w+:)?OME[\s>]", description):
        _calibrate_from_ome(kept, description.decode(errors="replace"))
        notes.append("Of its OME header, only the pixel size was kept.")
        root.drop(DESCRIPTION)
    elif description.startswith(b"{") and b'"shape"' in description:  # tifffile's
        with suppress(ValueError, RecursionError):
            rest = {key: value for key, value in json.loads(description).items() if key not in ("shape", "axes")}
            root.drop(DESCRIPTION)
            if rest:
                _describe(root, json.dumps(rest).encode())
    return ifd.serialise(kept) if kept else None


def names(block: bytes | None) -> list[str]:
    """What the block holds, for a notice."""
    tags = exif.load(block).entries.keys()
    return ["GeoTIFF tags"] * bool(tags & GEO) + ["ImageJ calibration"] * (DESCRIPTION in tags)


def without_location(block: bytes | None) -> bytes | None:
    root = exif.load(block)
    root.drop(*GEO)
    return exif.dump(root)


def without_values(block: bytes | None, notes: list[str]) -> bytes | None:
    """For pixels whose numbers have changed. What places and measures the pixels stays true."""
    root = exif.load(block)
    description, count = _OF_VALUES.subn(b"", root.raw(DESCRIPTION).rstrip(b"\0"))
    if not count and _GDAL_METADATA not in root.entries:
        return block
    notes.append("The range and calibration of its values no longer apply, and were left out.")
    root.drop(_GDAL_METADATA)
    if count:
        _describe(root, description)
    return exif.dump(root)


def _describe(root: Directory, text: bytes) -> None:
    root.entries[DESCRIPTION] = IfdEntry(ASCII, text + b"\0")


def _calibrate_from_ome(kept: Directory, header: str) -> None:
    sizes = [re.search(rf'PhysicalSize{axis}="(\d{{0,9}}\.?\d{{1,20}}(?:[eE]-?\d)?)"', header) for axis in "XY"]
    densities = [1 / float(size[1]) for size in sizes if size and 1e-5 < float(size[1]) < 1e4]
    if len(densities) == 2:
        unit = re.search(r'PhysicalSizeXUnit="(\w+)"', header)
        _describe(kept, f"ImageJ=1.11a\nunit={unit[1] if unit and unit[1].isascii() else 'um'}\n".encode())
        kept.set_numbers(_UNIT, SHORT, 1)
        for tag, density in zip((_ACROSS, _DOWN), densities, strict=True):
            kept.set_numbers(tag, RATIONAL, *Fraction(density).limit_denominator(40000).as_integer_ratio())
