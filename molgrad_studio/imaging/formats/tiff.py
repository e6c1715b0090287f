"""TIFF at full depth, with the Exif and GPS directories that tifffile leaves out."""

import io
import struct
from typing import Any

import numpy as np
import tifffile
from PIL import TiffImagePlugin

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour import cmyk_to_srgb
from molgrad_studio.imaging.formats import common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import (
    EXIF_DIRECTORY,
    GPS_DIRECTORY,
    INTEROP_DIRECTORY,
    ORIENTATION,
    exif_of_tiff,
    load_exif,
)
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_KIND = tifffile.PHOTOMETRIC
_XMP, _DNG_VERSION = 700, 50706


def holds_raw(data: bytes) -> bool:
    """Most camera RAW files are TIFF containers whose first image is only a preview."""
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        first = file.pages.first
        pages: list[Any] = [first, *(first.pages or ())]
        return _DNG_VERSION in first.tags or any(page.photometric in (_KIND.CFA, _KIND.LINEAR_RAW) for page in pages)


def decode(data: bytes, admit: Admit) -> Decoded:
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages.first
        admit(page.imagewidth, page.imagelength)
        if any(at + count > len(data) for at, count in zip(page.dataoffsets, page.databytecounts, strict=False)):
            raise PhotoError("The file is cut short.")
        if page.photometric == _KIND.CIELAB or (page.photometric == _KIND.YCBCR and page.compression != 7):
            decoded = common.decode(data, admit)
            decoded.upright = True  # Pillow turns a TIFF as it loads it
        else:
            decoded = _samples(page)
        xmp = page.tags.valueof(_XMP)
        decoded.exif, decoded.xmp = exif_of_tiff(data), xmp.encode() if isinstance(xmp, str) else xmp and bytes(xmp)
        if page.resolutionunit in (2, 3) and min(page.resolution) > 1:
            decoded.dpi = page.get_resolution(unit=2)
        if len(file.pages) > 1:
            decoded.notes.append("Only the first page was read.")
        return decoded


def _samples(page: tifffile.TiffPage) -> Decoded:
    planes = page.asarray(squeeze=False)[:, 0]  # planes x H x W x samples, of which one is 1
    samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)
    if samples.dtype.kind == "c":
        raise PhotoError("Its pixels are complex numbers.")
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    full = 1 if samples.dtype.kind == "f" else 2 ** (bits - (samples.dtype.kind == "i")) - 1
    samples = samples.astype(np.uint8) if samples.dtype == bool else samples
    colours = {_KIND.RGB: 3, _KIND.YCBCR: 3, _KIND.SEPARATED: 4}.get(_KIND(page.photometric), 1)
    decoded = Decoded(samples, full, page.iccprofile, premultiplied=page.extrasamples[:1] == (1,))
    has_alpha = page.extrasamples[:1] in ((1,), (2,)) or (not page.extrasamples and samples.shape[2] == colours + 1)
    if samples.shape[2] > colours + has_alpha:
        decoded.notes.append("Extra channels were left out.")
    decoded.samples = samples = samples[..., : colours + has_alpha]
    if page.photometric == _KIND.MINISWHITE:
        samples[..., 0] = full - samples[..., 0]
    elif page.photometric == _KIND.PALETTE and page.colormap is not None:
        table = page.colormap.T
        decoded.samples, decoded.full = (
            (table >> 8 if table.max() > 255 else table).astype(np.uint8)[samples[..., 0]],
            None,
        )
    elif page.photometric == _KIND.SEPARATED:
        decoded.samples = np.dstack([cmyk_to_srgb(samples[..., :4], full, decoded.icc), samples[..., 4:]])
        decoded.icc = None
        decoded.notes.append(common.CMYK_NOTE)
    return decoded


def encode(samples: Array, photo: Photo) -> bytes:
    exif = load_exif(photo.exif)
    directories = {tag: dict(exif.get_ifd(tag)) for tag in (EXIF_DIRECTORY, GPS_DIRECTORY) if exif.get_ifd(tag)}
    texts = {tag: value.encode("latin-1", "replace") for tag, value in exif.items() if isinstance(value, str)}
    tags: list[Any] = [(tag, "s", 0, text, True) for tag, text in texts.items() if tag not in (270, 305)]
    tags += [
        (tag, "B", len(value), value, True) for tag, value in exif.items() if isinstance(value, bytes) and tag > 40000
    ]
    tags += [(ORIENTATION, "H", 1, 1, True), *([(_XMP, "B", len(photo.xmp), photo.xmp, True)] if photo.xmp else [])]
    # tifffile refuses pointers to directories, so each is written under the number before its own, then renamed.
    tags += [(tag - 1, "I", 1, 0, True) for tag in directories]
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        samples,
        byteorder="<",
        bigtiff=False,
        photometric="rgb" if photo.pixels.ndim == 3 else "minisblack",
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=None if photo.alpha is None else ["unassalpha"],
        compression="zlib",
        compressionargs={"level": 3},
        predictor=samples.dtype.kind == "u",
        iccprofile=photo.icc,
        resolution=photo.dpi,
        description=texts.get(270),
        software=texts.get(305, False),
        metadata=None,
        extratags=tags,
    )
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        entries = {tag: written.pages.first.tags[tag - 1].offset for tag in directories}
    for tag, values in directories.items():
        directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=tag)
        directory.update({key: value for key, value in values.items() if key != INTEROP_DIRECTORY})
        file.write(b"\0" * (file.seek(0, io.SEEK_END) % 2))
        start = file.tell()
        file.write(directory.tobytes(start))
        file.seek(entries[tag])
        file.write(struct.pack("<HHII", tag, 4, 1, start))
    return file.getvalue()
